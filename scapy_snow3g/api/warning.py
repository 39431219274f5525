"""Warnings, which point at the caller's line, and what a run has to warn of."""

import sys
import warnings
from collections.abc import Iterator
from itertools import islice
from types import FrameType

from scapy_snow3g.inference.verdict import BAD, UNCHECKED
from scapy_snow3g.pipeline.summary import Summary

_MAX_REASONS, _MAX_NOTES = 3, 8


def warn(text: str) -> None:
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("scapy_snow3g", "scapy"):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, RuntimeWarning, stacklevel=level)


def about_pdus(summary: Summary, least: int = 1) -> Iterator[str]:
    """For those who get messages, and so never see the verdict on a PDU that gave none."""
    total = summary.total
    counted = {
        "not deciphered": total.unreadable,
        "with a MAC that was not checked": total.integrity(UNCHECKED),
        "with a bad MAC": total.integrity(BAD),
    }
    if max(counted.values()) < least:
        return
    figures = ", ".join(f"{number:,} {text}" for text, number in counted.items() if number)
    ranked = sorted(summary.reasons.items(), key=lambda item: -item[1].times)[:_MAX_REASONS]
    reasons = (f" From frame {note.first_frame}: {text}." for text, note in ranked if note.times > 0)
    yield f"Protected PDUs so far: {total.protected:,}; {figures}.{''.join(reasons)}"


def about_capture(summary: Summary) -> Iterator[str]:
    """What no verdict says."""
    if summary.frames and not summary.carriers:
        yield "No frame has a known carrier; `carriers` can name one."
    notes = summary.notes()
    yield from (f"From frame {note.first_frame}: {text}." for text, note in islice(notes, _MAX_NOTES))
    if next(notes, None):
        yield f"Only the first {_MAX_NOTES} notes on this capture were given."
    for (grade, text), note in summary.findings.items():
        if grade == "fault":
            yield f"From frame {note.first_frame}: {text}."
    yield from summary.remarks()
