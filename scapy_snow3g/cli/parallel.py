"""`--jobs`: captures treated apart, in processes of their own."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import click

from scapy_snow3g.capture.compression import SUFFIXES
from scapy_snow3g.capture.destination import open_output
from scapy_snow3g.cli.run import Inputs
from scapy_snow3g.cli.tasks import Done
from scapy_snow3g.errors import ArgumentError, CaptureError, Snow3gError
from scapy_snow3g.report.text import printable

Task = Callable[..., Done]
_WORST_FIRST = (130, 2, 1, 3, 0)


def into_folder(task: Task, inputs: Inputs, folder: str, jobs: int) -> int:
    names = [_output_name(Path(each)) for each in inputs.captures]
    if folder == "-" or len(set(names)) < len(names):
        raise ArgumentError("with --jobs, -o is a folder, and the captures need names that differ")
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise CaptureError(f"cannot make the folder {folder}: {error.strerror}") from None
    paths = [os.path.join(folder, name) for name in names]
    if clash := {*map(os.path.realpath, paths)} & {*map(os.path.realpath, inputs.paths)}:
        raise CaptureError(f"the output {clash.pop()} is also an input; choose another folder")
    return min(_statuses(task, inputs, paths, jobs), key=_WORST_FIRST.index)


def in_order(task: Task, inputs: Inputs, jobs: int) -> int:
    """To standard output, one capture after the other."""
    statuses = []
    with tempfile.TemporaryDirectory(prefix="snow3g-") as folder, open_output("-") as write:
        paths = [os.path.join(folder, str(number)) for number in range(len(inputs.captures))]
        for path, status in zip(paths, _statuses(task, inputs, paths, jobs), strict=True):
            statuses.append(status)
            if os.path.exists(path):
                with open(path, "rb") as file:
                    while chunk := file.read(1 << 20):
                        write(chunk)
                os.unlink(path)
    return min(statuses, key=_WORST_FIRST.index)


def _output_name(capture: Path) -> str:
    return Path(capture.stem if capture.suffix in SUFFIXES else capture).stem + ".pcapng"


def _statuses(task: Task, inputs: Inputs, paths: Sequence[str], jobs: int) -> Iterator[int]:
    if "-" in inputs.captures:
        raise ArgumentError("--jobs cannot read standard input")
    from concurrent.futures import ProcessPoolExecutor  # slow to import

    with ProcessPoolExecutor(min(jobs, len(paths))) as pool:
        each = [replace(inputs, captures=[capture]) for capture in inputs.captures]
        futures = [pool.submit(task, one, path, apart=True) for one, path in zip(each, paths, strict=True)]
        for capture, future in zip(inputs.captures, futures, strict=True):
            try:
                done = future.result()
            except Snow3gError as error:
                done = Done(2, f"snow3g: {error}")
            click.echo(f"== {printable(capture)}\n{done.summary}\n", err=True)
            yield done.status
