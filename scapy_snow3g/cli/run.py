"""One pass over a capture: its keys, its progress bar, and Ctrl-C."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.capture.peeler import parse_overrides
from scapy_snow3g.capture.source import Source
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.load import entries_from_assignments, load_keys
from scapy_snow3g.pipeline.engine import Engine, Mode

INTERRUPTED = 130
_QUIET_SECONDS = 1.0  # a run shorter than this shows no progress bar


@dataclass(frozen=True)
class Inputs:
    captures: Sequence[str]
    key_files: Sequence[str] = ()
    assignments: Sequence[str] = ()
    carriers: Sequence[str] = ()

    @property
    def paths(self) -> list[str]:
        """What an output must not replace."""
        return [*self.captures, *self.key_files]

    def entries(self) -> list[KeyEntry]:
        entries = load_keys(*self.key_files, warn=_warn)
        return entries + (entries_from_assignments(self.assignments) if self.assignments else [])


def _warn(text: str) -> None:
    print(f"snow3g: warning: {text}", file=sys.stderr)


class Run:
    def __init__(self, inputs: Inputs, mode: Mode = "read", *, progress: bool = True) -> None:
        self.engine = Engine(inputs.entries(), parse_overrides(inputs.carriers), mode)
        self.summary, self.receivers = self.engine.summary, self.engine.receivers
        self.incomplete = False  # Ctrl-C came before the end of a file
        self._captures, self._progress = inputs.captures, progress and sys.stderr.isatty()
        self._source: Source | None = None
        self._stopped = False

    def batches(self, sources: Iterable[Source] | None = None) -> Iterator[list[Frame]]:
        with self._stopping_on_signal(), contextlib.ExitStack() as stack:
            began, show = time.monotonic(), None
            for frames in self.engine.run(self._tracked(sources or map(Source, self._captures))):
                yield frames
                if self._progress and show is None and time.monotonic() - began > _QUIET_SECONDS:
                    show = stack.enter_context(_progress_bar())
                if show and self._source:
                    show(self._source, self.summary.frames)

    def status(self, *, deciphering: bool = False, strict: bool = False) -> int:
        return INTERRUPTED if self.incomplete else self.summary.status(deciphering=deciphering, strict=strict)

    def _tracked(self, sources: Iterable[Source]) -> Iterator[Source]:
        for source in sources:
            self._source, source.stopped = source, self._stopped
            yield source

    @contextlib.contextmanager
    def _stopping_on_signal(self) -> Iterator[None]:
        """The first signal ends the input, so that the output is finished. A second one breaks off."""

        def stop(*_: object) -> None:
            if self._stopped:
                raise KeyboardInterrupt
            self._stopped = True
            if self._source:
                self._source.stopped, self.incomplete = True, not self._source.live
            if self.incomplete:
                self.summary.warnings.append("Interrupted before the end of the capture.")

        numbers = (
            (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        )
        earlier = {number: signal.signal(number, stop) for number in numbers}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)


@contextlib.contextmanager
def _progress_bar() -> Iterator[Callable[[Source, int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("", total=None)
        yield lambda source, frames: progress.update(
            task,
            description=f"{source.name}: {frames:,} frames",
            total=source.size,
            completed=source.position,
        )
