"""One module for each syntax that keys come in. `keys/load.py` lists them."""
