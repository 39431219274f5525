"""pyshark's `FileCapture`, with a result on each packet. Importing this needs pyshark."""

import asyncio
import contextlib
import pickle
import shutil
import sys
import tempfile
import weakref
from array import array
from asyncio.subprocess import Process
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, cast

from pyshark import FileCapture

from scapy_snow3g.api.result import Result, messages, result
from scapy_snow3g.api.warning import about_capture, about_pdus, warn
from scapy_snow3g.capture.destination import open_output
from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.capture.writer import PcapngWriter
from scapy_snow3g.errors import ArgumentError, CaptureError
from scapy_snow3g.pipeline.engine import Engine
from scapy_snow3g.pipeline.output import CaptureOutput

_LONGEST_COMPLAINT = 2000


class ClearCopy:
    """The clear messages and their results, in a temporary folder that only the user can read.

    Results stay on disk, since a display filter may pick a few messages out of millions.
    """

    def __init__(self) -> None:
        folder = Path(tempfile.mkdtemp(prefix="snow3g-"))
        self.remove = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path, self._results = folder / "clear.pcapng", folder / "results"
        self._offsets = array("Q", [0])

    def fill(self, engine: Engine, batches: Iterable[list[Frame]]) -> None:
        with open_output(self.path) as write, open_output(self._results) as write_results:
            writer = PcapngWriter(write)
            output = CaptureOutput(writer, "clear")
            for frames in batches:
                output.write(frames)
                records = [pickle.dumps(result(*each)) for each in messages(frames)]
                write_results(b"".join(records))
                for record in records:
                    self._offsets.append(self._offsets[-1] + len(record))
            writer.start()
        for text in (*about_pdus(engine.summary), *about_capture(engine.summary)):
            warn(text)

    def result(self, number: int) -> Result:
        """Of a message, counted from 1."""
        with self._results.open("rb") as file:
            file.seek(self._offsets[number - 1])
            return cast(Result, pickle.load(file))


if sys.platform == "win32":
    _LoopWithSubprocesses = asyncio.ProactorEventLoop
else:
    _LoopWithSubprocesses = asyncio.SelectorEventLoop


class _Loop(_LoopWithSubprocesses):
    """pyshark waits with `run_until_complete`, which a thread refuses while it runs a loop, as in Jupyter."""

    def run_until_complete(self, future: Any) -> Any:
        if not _in_a_coroutine():
            return super().run_until_complete(future)
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(super().run_until_complete, future)
            try:
                return running.result()
            finally:
                if not running.done():  # interrupted
                    self.call_soon_threadsafe(self.stop)


class _Tsharks:
    """The processes of a capture. They do not refer to it, so that they can be ended once it is dropped.

    pyshark's own way kills a tshark that is just ending, so a refused filter may pass for an empty capture.
    """

    def __init__(self, loop: asyncio.AbstractEventLoop | None) -> None:
        # Left to find a loop, pyshark fails in a second thread, and after `asyncio.run`.
        self.loop, self._owns_loop = loop or _Loop(), loop is None
        self.running: set[Process] = set()
        self._complaints: dict[object, asyncio.Task[str]] = {}

    def listen(self, stderr: asyncio.StreamReader) -> None:
        self._complaints[stderr] = asyncio.create_task(_complaint(stderr))

    async def end(self, process: Process) -> None:
        self.running.discard(process)
        finished = process.stdout is None or process.stdout.at_eof()
        if process.stdout and not finished:
            _kill(process)
            await process.stdout.read()
        status, complaint = await process.wait(), await self._complaints.pop(process.stderr)
        if status and finished:
            raise CaptureError(complaint or f"tshark ended with status {status}")

    def close(self) -> None:
        for process in list(self.running):
            if not self._can_wait_for(process):
                _kill(process)
            else:
                with contextlib.suppress(CaptureError):
                    self.loop.run_until_complete(self.end(process))
        self.running.clear()
        if self._owns_loop and not self.loop.is_running():
            self.loop.close()

    def started_by_itself(self) -> bool:
        """Whether all processes run under a loop of our own, so that `close` can wait for them."""
        return all(map(self._can_wait_for, self.running))

    def _can_wait_for(self, process: Process) -> bool:
        ours = self._complaints[process.stderr].get_loop() is self.loop
        idle = not self.loop.is_closed() and not self.loop.is_running()
        return ours and idle and (self._owns_loop or not _in_a_coroutine())


class ClearCapture(FileCapture):  # type: ignore[misc]
    def __init__(self, copy: ClearCopy, *, eventloop: Any = None, **options: Any) -> None:
        self._copy, self._tsharks = copy, _Tsharks(eventloop)
        self._end_tsharks = weakref.finalize(self, self._tsharks.close)
        super().__init__(copy.path, eventloop=self._tsharks.loop, **options)
        self._running_processes = self._tsharks.running

    def __iter__(self) -> Iterator[Any]:
        return map(self._with_result, super().__iter__())

    def next(self) -> Any:
        return self._with_result(super().next())

    async def packets_from_tshark(
        self, packet_callback: Callable[[Any], object], *more: Any, **named: Any
    ) -> None:
        await super().packets_from_tshark(
            lambda each: packet_callback(self._with_result(each)), *more, **named
        )

    def close(self) -> None:
        """Ends tshark, and removes the clear messages from the disk."""
        self._end_tsharks()
        self._copy.remove()

    async def __aexit__(self, *_: object) -> None:
        try:
            if not self._tsharks.started_by_itself():
                await self.close_async()
        finally:
            self.close()

    def __del__(self) -> None:
        """The finalizers do what pyshark would do here."""

    def _with_result(self, packet: Any) -> Any:
        if "result" not in vars(packet):
            packet.result = self._copy.result(int(packet.number))
        return packet

    def _packets_from_tshark_sync(self, *more: Any, **named: Any) -> Iterator[Any]:
        self._refuse_if_closed()
        for packet in super()._packets_from_tshark_sync(*more, **named):
            yield packet
            self._refuse_if_closed()

    def _refuse_if_closed(self) -> None:
        if not self._end_tsharks.alive:
            raise ArgumentError("the capture is closed")

    def _create_stderr_handling_task(self, stderr: asyncio.StreamReader) -> None:
        self._tsharks.listen(stderr)

    async def _cleanup_subprocess(self, process: Process) -> None:
        await self._tsharks.end(process)


async def _complaint(stderr: asyncio.StreamReader) -> str:
    text = b""
    while chunk := await stderr.read(_LONGEST_COMPLAINT):
        text = (text + chunk)[-_LONGEST_COMPLAINT:]
    lines = text.decode(errors="replace").splitlines()
    return "\n".join(line for line in lines if not line.startswith("Running as user"))


def _kill(process: Process) -> None:
    with contextlib.suppress(ProcessLookupError):
        process.kill()


def _in_a_coroutine() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
