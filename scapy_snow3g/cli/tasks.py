"""What `decrypt`, `encrypt`, `verify` and `inspect` do with one capture."""

import contextlib
import json
import sys
from collections.abc import Iterable
from typing import NamedTuple

import click

from scapy_snow3g.capture.destination import open_output
from scapy_snow3g.capture.writer import PcapngWriter
from scapy_snow3g.cli.run import Inputs, Run
from scapy_snow3g.errors import ArgumentError, CaptureError, KeyFileError
from scapy_snow3g.inference.verdict import Verdict
from scapy_snow3g.pipeline import output
from scapy_snow3g.report.survey import Survey
from scapy_snow3g.report.text import printable, summary_text, verdict_lines


class Done(NamedTuple):
    status: int
    summary: str


def report(done: Done) -> int:
    click.echo(done.summary, err=True)
    return done.status


def write_capture(
    inputs: Inputs, path: str, *, form: output.Form, sealing: bool = False, apart: bool = False
) -> Done:
    if path == "-" and sys.stdout.isatty():
        raise ArgumentError("standard output is a terminal; give -o a file, or a pipe")
    run = Run(inputs, "seal" if sealing else "rewrite" if form == "rewritten" else "read", progress=not apart)
    with open_output(path, inputs.paths) as write:
        writer = PcapngWriter(write)
        capture = output.CaptureOutput(writer, form)
        run.engine.hurry_to(capture)
        run.engine.keeper = writer.keep
        if path == "-" and "-" in inputs.captures:
            writer.start()  # Wireshark waits for a header before it shows its window
        for frames in run.batches():
            if sealing and path == "-":  # what goes down a pipe cannot be taken back
                _require_clear(run)
            capture.write(frames)
        if sealing:
            _require_protected(run)
        writer.start()
    return Done(run.status(deciphering=True), summary_text(run.summary, protecting=sealing))


def _require_clear(run: Run) -> None:
    clearness = run.receivers.clearness
    if clearness.unlike > clearness.like:
        raise CaptureError(
            f"{clearness.unlike:,} PDUs do not read as clear ones, and encrypt takes only a clear capture"
        )


def _require_protected(run: Run) -> None:
    _require_clear(run)
    summary = run.summary
    if summary.frames and not summary.carriers:
        raise CaptureError("nothing was protected: the capture has no carrier that snow3g knows")
    if summary.frames and not summary.total.protected:
        raise KeyFileError(
            "nothing was protected: no message that was read starts security, so give the hint `cipher`"
        )


def write_verdicts(
    inputs: Inputs, path: str, *, as_json: bool, strict: bool, html: str | None, apart: bool = False
) -> Done:
    run = Run(inputs, progress=not apart and (bool(html) or not sys.stdout.isatty()))
    source = {"capture": inputs.captures[0]} if apart else {}
    prefix = f"{printable(inputs.captures[0])}: " if apart else ""

    def lines(verdicts: Iterable[Verdict], header: bool) -> Iterable[str]:
        if as_json:
            return (json.dumps(output.as_json(each) | source) for each in verdicts)
        return () if html else (prefix + each for each in verdict_lines(verdicts, header=header))

    with contextlib.ExitStack() as stack:
        listing, page = output.LineOutput(stack.enter_context(open_output(path)), lines), None
        if html:
            from scapy_snow3g.report.report import Report

            page, write_page = Report(inputs.captures), stack.enter_context(open_output(html, inputs.paths))
        else:
            run.engine.hurry_to(listing)
        for frames in run.batches():
            listing.write(frames)
            if page:
                page.add(frames)
        if page:
            write_page(page.render(run.summary).encode())
    return Done(run.status(strict=strict), summary_text(run.summary, strict=strict))


def inspect(inputs: Inputs, *, key_file: bool, as_json: bool) -> None:
    run = Run(inputs)
    survey = Survey(run.batches(), run.summary)
    lines = [json.dumps(survey.as_json())] if as_json else survey.key_file() if key_file else survey.text()
    click.echo("\n".join(lines))
    for remark in run.summary.remarks():
        click.echo(printable(remark), err=True)
