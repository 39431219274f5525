"""What `load_contrib("snow3g")` gives. Scapy runs this file under its own name, so it defines nothing."""

import scapy_snow3g

__all__ = [name for name in dir(scapy_snow3g) if name != "crypto"]
globals().update({name: getattr(scapy_snow3g, name) for name in __all__})
