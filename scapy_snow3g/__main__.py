from scapy_snow3g.cli import main

if __name__ == "__main__":
    main()
