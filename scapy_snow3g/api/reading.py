"""`decrypt`: the verdicts of a capture, one at a time."""

from collections.abc import Iterable, Iterator

from scapy_snow3g.api.inputs import Captures, Keys, batches, make_engine
from scapy_snow3g.api.result import Result, result
from scapy_snow3g.api.warning import about_capture, warn
from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.pipeline.engine import Engine
from scapy_snow3g.pipeline.output import verdicts


def decrypt(capture: Captures, keys: Keys = None, *, carriers: Iterable[str] = ()) -> Iterator[Result]:
    """A result for each protected PDU. The capture is read as the results are taken.

    `capture` is a path, a binary file, a list of paths, or Scapy packets.
    `keys` is a key file, a dict of keys, or a list of either. `carriers` are as `--carrier` takes them.
    """
    engine = make_engine(keys, carriers)
    return _results(engine, batches(engine, capture))


def _results(engine: Engine, read: Iterable[list[Frame]]) -> Iterator[Result]:
    for frames in read:
        for frame in frames:
            for verdict in verdicts([frame]):
                yield result(frame, verdict, verdict.messages[0] if verdict.messages else None)
    for text in about_capture(engine.summary):
        warn(text)
