"""The Iub interface over UDP: from FP frames, with NBAP where there is any, to RLC PDUs."""

from scapy_snow3g.capture.iub.blocks import Blocks
from scapy_snow3g.capture.iub.carrier import Iub

__all__ = ["Blocks", "Iub"]
