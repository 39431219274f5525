"""Decrypt, verify and craft GPRS, UMTS, LTE and 5G traffic with keys you hold.

The names in `__all__` are the public interface; every module under this one is private.
They load on first use, since importing Scapy takes longer than most runs of the command line.
"""

import importlib
from typing import TYPE_CHECKING, Any

from scapy_snow3g.api import binding_hook

__version__ = "0.1.0"

if TYPE_CHECKING:
    from scapy_snow3g import crypto as crypto
    from scapy_snow3g.api.builder import SduBuilder as SduBuilder
    from scapy_snow3g.api.context import SecurityContext as SecurityContext
    from scapy_snow3g.api.pyshark_bridge import pyshark_capture as pyshark_capture
    from scapy_snow3g.api.reading import decrypt as decrypt
    from scapy_snow3g.api.result import Result as Result
    from scapy_snow3g.api.session import DecryptSession as DecryptSession
    from scapy_snow3g.codecs.direction import DOWNLINK as DOWNLINK
    from scapy_snow3g.codecs.direction import UPLINK as UPLINK
    from scapy_snow3g.crafting.sim import Authentication as Authentication
    from scapy_snow3g.crafting.sim import Sim as Sim
    from scapy_snow3g.errors import *  # noqa: F403
    from scapy_snow3g.layers import *  # noqa: F403
    from scapy_snow3g.layers.bindings import register_link_types as register_link_types
else:
    from scapy_snow3g import errors

    _HOMES = {
        "DOWNLINK": "codecs.direction",
        "UPLINK": "codecs.direction",
        "Authentication": "crafting.sim",
        "Sim": "crafting.sim",
        "DecryptSession": "api.session",
        "Result": "api.result",
        "SduBuilder": "api.builder",
        "SecurityContext": "api.context",
        "decrypt": "api.reading",
        "pyshark_capture": "api.pyshark_bridge",
        "register_link_types": "layers.bindings",
    } | dict.fromkeys(errors.__all__, "errors")

    def _module(name: str) -> Any:
        return importlib.import_module(f"{__name__}.{name}")

    def __getattr__(name: str) -> Any:
        if name == "__all__":
            return ["crypto", *_HOMES, *_module("layers").__all__]
        if name == "crypto":
            return _module(name)
        if name in _HOMES or (name[:1].isupper() and name in _module("layers").__all__):
            return getattr(_module(_HOMES.get(name, "layers")), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__getattr__("__all__"))


def scapy_ext(extension: Any) -> None:
    """Called by Scapy's `conf.exts.load("scapy-snow3g")`. After it, `load_contrib("snow3g")` works."""
    extension.config("snow3g", __version__)
    extension.register("snow3g", extension.MODE.CONTRIB, binding_hook.CONTRIB_PATH, default=True)


binding_hook.bind_when_scapy_loads()
