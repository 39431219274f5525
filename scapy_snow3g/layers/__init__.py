"""The Scapy layers: thin, stateless and without keys. Each public class of a module below is exported."""

# ruff: noqa: F403
from typing import TYPE_CHECKING

from scapy_snow3g.layers import base, bindings
from scapy_snow3g.layers.exported_pdu import *
from scapy_snow3g.layers.gb import *
from scapy_snow3g.layers.gsmtap import *
from scapy_snow3g.layers.llc import *
from scapy_snow3g.layers.lte_nr_framings import *
from scapy_snow3g.layers.mac import *
from scapy_snow3g.layers.nas import *
from scapy_snow3g.layers.pdcp import *
from scapy_snow3g.layers.rlc import *
from scapy_snow3g.layers.rlcmac import *
from scapy_snow3g.layers.sndcp import *
from scapy_snow3g.layers.srsran import *
from scapy_snow3g.layers.umts_framing import *
from scapy_snow3g.layers.umts_iub import *
from scapy_snow3g.layers.umts_pdcp import *
from scapy_snow3g.layers.umts_rlc import *
from scapy_snow3g.layers.umts_rlc_control import *
from scapy_snow3g.layers.umts_rrc import *
from scapy_snow3g.layers.user_data import *

if not TYPE_CHECKING:  # a type checker follows the imports, and would take a computed list for an empty one
    __all__ = sorted(name for name, value in globals().items() if base.is_public_layer(name, value))

bindings.install()
