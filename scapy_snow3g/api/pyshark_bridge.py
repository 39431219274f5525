"""`pyshark_capture`: the clear traffic, dissected by tshark."""

import contextlib
import importlib.util
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from scapy_snow3g.api.inputs import Captures, Keys, batches, make_engine
from scapy_snow3g.errors import ArgumentError, MissingToolError

if TYPE_CHECKING:
    from scapy_snow3g.api.pyshark_file import ClearCapture


def pyshark_capture(
    capture: Captures,
    keys: Keys = None,
    *,
    display_filter: str | None = None,
    carriers: Iterable[str] = (),
    **options: Any,
) -> "ClearCapture":
    """A `pyshark.FileCapture` of the clear messages, each with its verdict in `packet.result`.

    `options` go to `FileCapture`. The messages lie in a private temporary folder until the capture is
    closed or dropped, or the program ends.
    """
    if options.get("only_summaries"):
        raise ArgumentError("only_summaries is not offered, since pyshark loses packets with it")
    _require_tools(options.get("tshark_path"))
    from scapy_snow3g.api.pyshark_file import ClearCapture, ClearCopy

    engine = make_engine(keys, carriers)
    with contextlib.ExitStack() as on_failure:
        copy = ClearCopy()
        on_failure.callback(copy.remove)
        copy.fill(engine, batches(engine, capture))
        clear = ClearCapture(copy, display_filter=display_filter, **options)
        on_failure.pop_all()
    return clear


def _require_tools(tshark_path: str | None) -> None:
    if importlib.util.find_spec("pyshark") is None:
        raise MissingToolError("pyshark is not installed: pip install 'scapy-snow3g[pyshark]'")
    from pyshark.tshark.tshark import TSharkNotFoundException, get_process_path

    try:
        get_process_path(tshark_path)
    except TSharkNotFoundException:
        advice = "correct tshark_path" if tshark_path else "give tshark_path"
        raise MissingToolError(
            f"tshark was not found: install Wireshark (Debian: apt install tshark), or {advice}"
        ) from None
