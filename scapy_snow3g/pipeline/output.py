"""The outputs: a capture in one of three forms, or a line for each verdict."""

from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple, Protocol, TypeVar

from scapy_snow3g.capture import pcapng
from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.capture.writer import PcapngWriter
from scapy_snow3g.codecs import exported_pdu
from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.codecs.traced import xor
from scapy_snow3g.inference.verdict import BAD, FAILED, UNCHECKED, Message, Verdict
from scapy_snow3g.pipeline.names import message_name
from scapy_snow3g.pipeline.summary import Tally

_Event = TypeVar("_Event")
_DISSECTORS = "ip", "ipv6", "data", None  # as the C core numbers what a PDU holds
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
    stream, outcome = verdict.stream, verdict.outcome
    link = DIRECTION_NAMES[stream.direction]
    text = f"frame {verdict.frame}, UE {stream.handset.label}, {stream.bearer} {link}"
    if outcome.protected:
        text += f", COUNT {'none' if verdict.count is None else verdict.count}, integrity {outcome.integrity}"
        if stream.protocol != "umts-rrc":  # that is ciphered, if at all, by the RLC beneath it
            text += f", deciphered {outcome.deciphered}"
    else:
        text += ", not protected"
    remark = message.label if message and message.dissector == "data" else ""
    return "; ".join(filter(None, (text, remark, verdict.reason)))


class Passage(Frame):
    """Frames up to `number` that the fast path has taken: `data` is their output, and `length` their size."""

    finish: Callable[[], bytes] | None = (
        None  # gives the output of rewritten frames, once nothing can change it
    )


class Output(Protocol):
    """As the fast path sees it."""

    rewrites: bool
    is_text: bool

    def indices(self, frame: Frame) -> tuple[int, int]:
        """The interfaces for such frames and for their messages; -1 for what is left out."""

    def text(self, verdict: Verdict) -> bytes:
        """Its line, or the comment on its message."""


class Template(NamedTuple):
    """A verdict's text, and where its numbers and its plaintext go; -1 for what it does not show."""

    header: bytes  # of the exported PDU
    text: bytes
    frame_at: int
    count_at: int
    plaintext_at: int


def template(output: Output, tally: Tally, content: int, frame_digits: int, count_digits: int) -> Template:
    """Two verdicts that differ in every digit show the places, so no format is written down twice."""
    dissector, outcome = _DISSECTORS[content], tally.outcome
    messages = (Message(dissector, b""),) if dissector else ()

    def text(frame: str, count: str, plaintext: bytes) -> bytes:
        number, shown = int(frame * frame_digits), None if outcome.deciphered == FAILED else plaintext
        verdict = Verdict(tally.stream, number, int(count * count_digits), outcome, shown, tally.reason)
        verdict.messages = messages
        return output.text(verdict)

    one = text("1", "1", b"\x11")
    frame_at, count_at, plaintext_at = map(xor(one, text("2", "3", b"\x44")).find, (1 ^ 2, 1 ^ 3, 1 ^ 4))
    if plaintext_at >= 0:
        one = one[:plaintext_at] + one[plaintext_at + 2 :]
    return Template(exported_pdu.header(dissector or ""), one, frame_at, count_at, plaintext_at)


class LineOutput:
    """`lines` gives one for each verdict, and is told whether to put a header before them."""

    rewrites, is_text = False, True

    def __init__(
        self, write: Callable[[bytes], object], lines: Callable[[Iterable[Verdict], bool], Iterable[str]]
    ) -> None:
        self._write, self._lines, self._begun = write, lines, False

    def indices(self, frame: Frame) -> tuple[int, int]:
        return -1, -1

    def text(self, verdict: Verdict) -> bytes:
        return self._encoded([verdict], header=False)

    def write(self, frames: list[Frame]) -> None:
        parts, waiting = list[bytes](), list[Frame]()
        for frame in frames:
            if type(frame) is Passage:
                parts += self._take(waiting), frame.data
            waiting.append(frame)
        self._write(b"".join(filter(None, (*parts, self._take(waiting)))))

    def _take(self, frames: list[Frame]) -> bytes:
        text = self._encoded(verdicts(frames), header=not self._begun)
        self._begun |= bool(text)
        frames.clear()
        return text

    def _encoded(self, found: Iterable[Verdict], *, header: bool) -> bytes:
        return "".join(f"{line}\n" for line in self._lines(found, header)).encode()


class CaptureOutput:
    is_text = False

    def __init__(self, writer: PcapngWriter, form: Form) -> None:
        self._writer, self._form, self.rewrites = writer, form, form == "rewritten"

    def indices(self, frame: Frame) -> tuple[int, int]:
        writer, interface = self._writer, frame.interface
        if self.rewrites:
            return writer.native_index(interface), -1
        native = (
            (writer.export_index if frame.wrapper else writer.native_index) if self._form == "both" else None
        )
        return native(interface) if native else -1, writer.export_index(interface)

    def text(self, verdict: Verdict) -> bytes:
        return comment(verdict, verdict.messages[0]).encode(errors="replace")

    def write(self, frames: list[Frame]) -> None:
        (self._rewritten if self.rewrites else self._with_messages)(frames)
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
            if type(frame) is Passage:
                self._writer.add_blocks(frame.finish() if frame.finish else b"")
                continue
            frame.wrapper = b""
            for verdict in verdicts([frame]):
                if (
                    verdict.outcome.integrity in (BAD, UNCHECKED)
                    or verdict.outcome.deciphered == FAILED
                    or verdict.outcome.reused
                ):
                    frame.options += pcapng.option(pcapng.COMMENT, comment(verdict).encode(errors="replace"))
            self._writer.add_frame(frame, frame.canvas.finish())
