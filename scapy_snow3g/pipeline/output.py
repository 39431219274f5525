"""The three forms of the output capture, and the JSON form of a verdict."""

from collections.abc import Iterable, Iterator
from typing import Literal, TypeVar

from scapy_snow3g.capture import pcapng
from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.capture.writer import PcapngWriter
from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.inference.verdict import BAD, FAILED, UNCHECKED, Message, Outcome, Stream, Verdict
from scapy_snow3g.pipeline.names import message_name

_Event = TypeVar("_Event")
Form = Literal["both", "clear", "rewritten"]


def events(frames: Iterable[Frame], kind: type[_Event]) -> Iterator[_Event]:
    return (event for frame in frames for event in frame.events if type(event) is kind)


def verdicts(frames: Iterable[Frame]) -> Iterator[Verdict]:
    """Those of protected PDUs."""
    return (verdict for verdict in events(frames, Verdict) if verdict.outcome.protected)


def as_json(verdict: Verdict) -> dict[str, object]:
    stream, outcome = verdict.stream, verdict.outcome
    return {
        "frame": verdict.frame,
        "protocol": stream.protocol,
        "ue": stream.handset.label,
        "bearer": stream.bearer,
        "direction": DIRECTION_NAMES[stream.direction],
        "count": verdict.count,
        "cipher": outcome.cipher,
        "integrity_algorithm": outcome.integrity_algorithm,
        "integrity": outcome.integrity,
        "deciphered": outcome.deciphered,
        "plaintext": None if verdict.plaintext is None else verdict.plaintext.hex(),
        "reason": verdict.reason,
        "message": message_name(verdict),
    }


def comment(verdict: Verdict, message: Message | None = None) -> str:
    remark = message.label if message and message.dissector == "data" else ""
    before, after = comment_around_count(verdict.stream, verdict.outcome, remark, verdict.reason)
    count = "none" * verdict.outcome.protected if verdict.count is None else verdict.count
    return f"frame {verdict.frame}{before}{count}{after}"


def comment_around_count(stream: Stream, outcome: Outcome, *remarks: str | None) -> tuple[str, str]:
    where = f", UE {stream.handset.label}, {stream.bearer} {DIRECTION_NAMES[stream.direction]}"
    if not outcome.protected:
        return where, "; ".join(filter(None, (", not protected", *remarks)))
    # A UMTS RRC message is ciphered, if at all, by the RLC beneath it.
    deciphered = "" if stream.protocol == "umts-rrc" else f", deciphered {outcome.deciphered}"
    return f"{where}, COUNT ", "; ".join(
        filter(None, (f", integrity {outcome.integrity}{deciphered}", *remarks))
    )


class Passage(Frame):
    """Frames up to `number` that the express lane has taken. `data` is their finished output."""

    __slots__ = ()


class CaptureOutput:
    def __init__(self, writer: PcapngWriter, form: Form) -> None:
        self._writer, self._form = writer, form

    def indices(self, interface: Interface) -> tuple[int, int]:
        """Of an input interface's frames, -1 if they are left out; and of their messages."""
        native = self._writer.native_index(interface) if self._form == "both" else -1
        return native, self._writer.export_index(interface)

    def write(self, frames: list[Frame]) -> None:
        (self._rewritten if self._form == "rewritten" else self._with_messages)(frames)
        self._writer.flush()

    def _with_messages(self, frames: list[Frame]) -> None:
        writer = self._writer
        for frame in frames:
            if type(frame) is Passage:
                writer.add_blocks(frame.data)
            elif self._form == "both":
                writer.add_frame(frame, frame.data)
            for event in frame.events:
                if type(event) is Verdict:
                    for message in event.messages:
                        writer.add_message(frame, message.dissector, message.data, comment(event, message))

    def _rewritten(self, frames: list[Frame]) -> None:
        for frame in frames:
            frame.wrapper = b""
            for verdict in verdicts([frame]):
                if (
                    verdict.outcome.integrity in (BAD, UNCHECKED)
                    or verdict.outcome.deciphered == FAILED
                    or verdict.outcome.reused
                ):
                    frame.options += pcapng.option(pcapng.COMMENT, comment(verdict).encode(errors="replace"))
            self._writer.add_frame(frame, frame.canvas.finish())
