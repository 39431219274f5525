"""Decrypt, verify and craft GPRS, UMTS, LTE and 5G traffic with keys you hold.

The names in `__all__` are the public interface; every module under this one is private.
They load on first use, since importing Scapy takes longer than most runs of the command line.
"""

import importlib
from typing import TYPE_CHECKING, Any

from scapy_snow3g.api import binding_hook
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.errors import (
    ArgumentError,
    CaptureError,
    KeyFileError,
    MalformedPduError,
    MissingToolError,
    Snow3gError,
)

if TYPE_CHECKING:
    from scapy_snow3g import crypto
    from scapy_snow3g.api.builder import SduBuilder
    from scapy_snow3g.api.context import SecurityContext
    from scapy_snow3g.api.pyshark_bridge import pyshark_capture
    from scapy_snow3g.api.reading import decrypt
    from scapy_snow3g.api.result import Result
    from scapy_snow3g.api.session import DecryptSession
    from scapy_snow3g.layers import *  # noqa: F403
    from scapy_snow3g.layers.bindings import register_link_types

__version__ = "0.1.0"
__all__ = [
    "DOWNLINK",
    "UPLINK",
    "ArgumentError",
    "CaptureError",
    "DecryptSession",
    "KeyFileError",
    "MalformedPduError",
    "MissingToolError",
    "Result",
    "SduBuilder",
    "SecurityContext",
    "Snow3gError",
    "crypto",
    "decrypt",
    "pyshark_capture",
    "register_link_types",
]
_LAYERS = """
    ExportedPdu ExportedPduTag GprsBssgp GprsBssgpDownlink GprsBssgpElement GprsBssgpUplink GprsFrameRelay
    GprsLlc GprsLlcFrmr GprsLlcI GprsLlcS GprsLlcU GprsLlcUI GprsLlcXid GprsNs GprsSndcp Gsmtap
    LteMacDownlink LteMacFraming LteMacSubheader LteMacUplink LteNas LteNasFraming LteNasSecurity
    LteNasServiceRequest LtePdcpControl LtePdcpDrb7 LtePdcpDrb12 LtePdcpDrb15 LtePdcpDrb18 LtePdcpFraming
    LtePdcpSrb LtePdcpStatus12 LtePdcpStatus15 LtePdcpStatus18 LteRlcAM10 LteRlcAM16 LteRlcFraming
    LteRlcNack10 LteRlcNack16 LteRlcStatus10 LteRlcStatus16 LteRlcTM LteRlcUM5 LteRlcUM10 NrMacDownlink
    NrMacFraming NrMacSubheader NrMacUplink NrNas NrNasFraming NrNasSecurity NrPdcpControl NrPdcpDrb12
    NrPdcpDrb12Mac NrPdcpDrb18 NrPdcpDrb18Mac NrPdcpFraming NrPdcpSrb NrPdcpStatus NrRlcAM12 NrRlcAM18
    NrRlcFraming NrRlcNack12 NrRlcNack18 NrRlcStatus12 NrRlcStatus18 NrRlcTM NrRlcUM6 NrRlcUM12
    NrSdapDownlink NrSdapUplink SrsranE1ap SrsranE2ap SrsranF1ap SrsranGtpu SrsranLteMac SrsranLteNas
    SrsranNgap SrsranNrMac SrsranNrNas SrsranS1ap SrsranUdp UmtsFpControl UmtsFpDch UmtsFpDchDownlink
    UmtsFpDchUplink UmtsMacD UmtsPdcp UmtsRlcAM UmtsRlcAM15 UmtsRlcControl UmtsRlcFraming UmtsRlcReset
    UmtsRlcResetAck UmtsRlcStatus UmtsRlcTM UmtsRlcUM UmtsRlcUM15 UmtsRrc UmtsSufiAck UmtsSufiBitmap
    UmtsSufiGap UmtsSufiList UmtsSufiMrw UmtsSufiMrwAck UmtsSufiNoMore UmtsSufiPoll UmtsSufiRlist
    UmtsSufiWindow
""".split()  # noqa: SIM905 - as a list it would fill three screens
__all__ += _LAYERS
_HOMES = {
    "DecryptSession": "api.session",
    "Result": "api.result",
    "SduBuilder": "api.builder",
    "SecurityContext": "api.context",
    "decrypt": "api.reading",
    "pyshark_capture": "api.pyshark_bridge",
    "register_link_types": "layers.bindings",
} | dict.fromkeys(_LAYERS, "layers")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "crypto":
            return importlib.import_module(f"{__name__}.crypto")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)


def scapy_ext(extension: Any) -> None:
    """Called by Scapy's `conf.exts.load("scapy-snow3g")`. After it, `load_contrib("snow3g")` works."""
    extension.config("snow3g", __version__)
    extension.register("snow3g", extension.MODE.CONTRIB, binding_hook.CONTRIB_PATH, default=True)


binding_hook.bind_when_scapy_loads()
