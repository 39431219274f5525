"""One module for each form that keys come in. `keys/load.py` lists them."""
