"""Running a capture with the fast path, and in plain Python, where the reassembler too is the twin."""

import io
import json
from typing import NamedTuple
from unittest import mock

from scapy_snow3g.capture.reader import read_batches
from scapy_snow3g.capture.source import Source
from scapy_snow3g.capture.writer import PcapngWriter
from scapy_snow3g.codecs.lte_nr import lte_rlc, nr_rlc
from scapy_snow3g.codecs.traced import Canvas, Traced
from scapy_snow3g.errors import MalformedPduError, Snow3gError
from scapy_snow3g.pipeline.engine import FAULT, Engine
from scapy_snow3g.pipeline.output import CaptureOutput, LineOutput, Passage, as_json
from scapy_snow3g.report.text import summary_text, verdict_lines
from scapy_snow3g.systems.lte_nr.rlc import make_reassembler

RLC_FORMS = [("lte", *each) for each in lte_rlc.FORMATS] + [("nr", *each) for each in nr_rlc.FORMATS]
TASKS = {
    "decrypt": ("read", "both"),
    "only clear": ("read", "clear"),
    "rewrite": ("rewrite", "rewritten"),
    "encrypt": ("seal", "rewritten"),
    "json": ("read", lambda verdicts, _: (json.dumps(as_json(each)) for each in verdicts)),
    "lines": ("read", lambda verdicts, header: verdict_lines(verdicts, header=header)),
}


class Result(NamedTuple):
    written: list  # lines, or frames
    summary: tuple
    share: float  # of the frames, that the fast path took


def run(capture, entries, task, *, fast, searching):
    (mode, form), file, taken, number = TASKS[task], io.BytesIO(), 0, 0
    engine = Engine(entries(), mode=mode)
    output = LineOutput(file.write, form) if callable(form) else CaptureOutput(PcapngWriter(file.write), form)
    budgets = engine.receivers.budgets
    for budget in () if searching else (budgets.single_trials, budgets.swept_trials, budgets.explanations):
        budget.spend(budget.left)
    if fast:
        engine.hurry_to(output)
    backend = "c" if fast else "python"
    with mock.patch("scapy_snow3g.systems.lte_nr.rlc.formats.backend", return_value=backend):
        try:
            for frames in engine.run([Source(io.BytesIO(capture))]):
                output.write(frames)
                for frame in frames:
                    taken, number = taken + (frame.number - number) * (type(frame) is Passage), frame.number
        except Snow3gError as error:
            return Result([], (str(error),), 0)
    summary = engine.summary
    assert not [text for text, _ in summary.notes() if text.startswith(FAULT)]
    totals = +summary.total.outcomes, list(summary.notes()), summary.reasons, engine.receivers.clearness
    said = summary_text(summary, strict=True), summary.status(), summary.status(deciphering=True)
    written = file.getvalue().splitlines() if callable(form) else _frames(file.getvalue())
    return Result(written, (*said, *totals), taken / max(number, 1))


def _frames(written):
    """An interface may be declared sooner, so the files are compared frame by frame."""
    batches = read_batches([Source(io.BytesIO(written))], print) if written else ()
    frames = (frame for batch in batches for frame in batch or ())
    return [(each.interface.link_type, each.ticks, each.length, each.data, each.options) for each in frames]


def compare(capture, entries, task, *, searching=True):
    """The fast path's result, which must be the plain path's. `entries` gives the keys afresh."""
    plain, fast = (run(capture, entries, task, fast=each, searching=searching) for each in (False, True))
    for number, (expected, found) in enumerate(zip(plain.written, fast.written, strict=False)):
        assert found == expected, f"{task}: item {number}: {found} != {expected}"
    assert fast.summary == plain.summary, f"{task}: {fast.summary} != {plain.summary}"
    assert len(fast.written) == len(plain.written)
    return fast


def _behaviour(backend, form, pdus, traced):
    """All that can be seen of a reassembler; of traced PDUs, also what inverting every SDU makes of them."""
    with mock.patch("scapy_snow3g.systems.lte_nr.rlc.formats.backend", return_value=backend):
        reassembler = make_reassembler(*form)
    seen, canvases = [], list(map(Canvas, pdus))
    for pdu, canvas in zip(pdus, canvases, strict=True):
        try:
            sdus = reassembler.feed(Traced.whole(canvas) if traced else pdu)
        except MalformedPduError as error:
            seen.append(str(error))
            continue
        for sdu in sdus if traced else ():
            sdu.flip(b"\xff" * len(sdu))
        seen.append((sdus, bool(sdus) and reassembler.overtaken, reassembler.evicted, reassembler.idle))
    return seen + [canvas.finish() for canvas in canvases]


def compare_reassemblers(form, pdus, traced=False):
    """What the last PDU gave, if C and its twin behave alike throughout."""
    found = _behaviour("c", form, pdus, traced)
    assert found == _behaviour("python", form, pdus, traced)
    return found[len(pdus) - 1]
