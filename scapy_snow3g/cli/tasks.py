"""What `decrypt`, `encrypt` and `verify` do with one capture."""

import contextlib
import json
import sys
from typing import NamedTuple

import click

from scapy_snow3g.capture.destination import open_output
from scapy_snow3g.capture.writer import PcapngWriter
from scapy_snow3g.cli.run import Inputs, Run
from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.errors import ArgumentError, CaptureError, KeyFileError
from scapy_snow3g.inference.verdict import Verdict
from scapy_snow3g.pipeline import output
from scapy_snow3g.report.text import printable, summary_text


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
            capture.write(frames)
        if sealing:
            _require_protected(run)
        writer.start()
    return Done(run.status(deciphering=True), summary_text(run.summary, protecting=sealing))


def _require_protected(run: Run) -> None:
    journal, summary = run.engine.journal, run.summary
    if journal.unlike_clear > journal.like_clear:
        raise CaptureError(
            f"{journal.unlike_clear:,} PDUs do not read as clear ones, and encrypt takes only a clear capture"
        )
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
    with contextlib.ExitStack() as stack:
        write = stack.enter_context(open_output(path))
        page = None
        if html:
            from scapy_snow3g.report.report import Report

            page, write_page = Report(inputs.captures), stack.enter_context(open_output(html, inputs.paths))
        for frames in run.batches():
            if as_json:
                write(
                    "".join(
                        json.dumps(output.as_json(each) | source) + "\n" for each in output.verdicts(frames)
                    ).encode()
                )
            elif not html:
                write("".join(f"{prefix}{_line(each)}\n" for each in output.verdicts(frames)).encode())
            if page:
                page.add(frames)
        if page:
            write_page(page.render(run.summary).encode())
    return Done(run.status(strict=strict), summary_text(run.summary, strict=strict))


def _line(verdict: Verdict) -> str:
    stream, outcome = verdict.stream, verdict.outcome
    link = DIRECTION_NAMES[stream.direction]
    where = f"{stream.protocol:8} {printable(stream.handset.label)} {stream.bearer:5} {link}"
    name = verdict.messages[0].label if verdict.messages else ""
    what = f"MAC {outcome.integrity:9} {outcome.deciphered:11} {printable(verdict.reason or name)}"
    count = "-" if verdict.count is None else verdict.count
    return f"{verdict.frame:6} {where}  COUNT {count:<8} {what}".rstrip()
