"""The three forms of the output capture, and the JSON form of a verdict."""

from collections.abc import Iterable, Iterator
from typing import Literal

from scapy_snow3g.capture import pcapng
from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.capture.writer import PcapngWriter
from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.security.verdict import BAD, FAILED, UNCHECKED, Message, Outcome, Stream, Verdict

Form = Literal["both", "clear", "rewritten"]
_MAX_TEMPLATES = 16384


def verdicts(frames: Iterable[Frame]) -> Iterator[Verdict]:
    """Those of protected PDUs."""
    return (
        event
        for frame in frames
        for event in frame.events
        if type(event) is Verdict and event.outcome.protected
    )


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
    }


def comment(verdict: Verdict, message: Message | None = None) -> str:
    before, after = _template(verdict.stream, verdict.outcome)
    remark = message.label if message and message.dissector == "data" else ""
    text = f"frame {verdict.frame}{before}{'' if verdict.count is None else verdict.count}{after}"
    return "; ".join(filter(None, (text, remark, verdict.reason)))


def _template(stream: Stream, outcome: Outcome) -> tuple[str, str]:
    where = f", UE {stream.handset.label}, {stream.bearer} {DIRECTION_NAMES[stream.direction]}"
    if not outcome.protected:
        return where, ", not protected"
    return f"{where}, COUNT ", f", integrity {outcome.integrity}, deciphered {outcome.deciphered}"


class CaptureOutput:
    def __init__(self, writer: PcapngWriter, form: Form) -> None:
        self._writer, self._form = writer, form
        self._templates: dict[tuple[Stream, Outcome], tuple[str, str]] = {}

    def write(self, frames: list[Frame]) -> None:
        (self._rewritten if self._form == "rewritten" else self._with_messages)(frames)
        self._writer.flush()

    def _with_messages(self, frames: list[Frame]) -> None:
        add_frame, add_message, keep = self._writer.add_frame, self._writer.add_message, self._form == "both"
        templates = self._templates
        if len(templates) > _MAX_TEMPLATES:
            templates.clear()
        for frame in frames:
            if keep:
                add_frame(frame, frame.data)
            for event in frame.events:
                if type(event) is not Verdict:
                    continue
                for message in event.messages:
                    if event.reason or event.count is None or message.dissector == "data":
                        text = comment(event, message)
                    else:
                        key = event.stream, event.outcome
                        before, after = templates.get(key) or templates.setdefault(key, _template(*key))
                        text = f"frame {event.frame}{before}{event.count}{after}"
                    add_message(frame, message.dissector, message.data, text)

    def _rewritten(self, frames: list[Frame]) -> None:
        for frame in frames:
            frame.wrapper = b""
            for verdict in verdicts([frame]):
                if verdict.outcome.integrity in (BAD, UNCHECKED) or verdict.outcome.deciphered == FAILED:
                    frame.options += pcapng.option(pcapng.COMMENT, comment(verdict).encode(errors="replace"))
            self._writer.add_frame(frame, frame.canvas.finish())
