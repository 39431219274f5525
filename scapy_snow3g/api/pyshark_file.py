"""pyshark's `FileCapture`, with a result on each packet. Importing this needs pyshark."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from pyshark import FileCapture

from scapy_snow3g.api.clear_copy import ClearCopy
from scapy_snow3g.errors import ArgumentError, CaptureError

_MAX_COMPLAINTS = 10


class ClearCapture(FileCapture):  # type: ignore[misc]
    _running_processes: Any = ()  # pyshark's `__del__` reads it, also if `__init__` has failed

    def __init__(self, copy: ClearCopy, *, eventloop: Any = None, **options: Any) -> None:
        self._copy = copy
        self._complaints: list[str] = []
        # Left to find a loop, pyshark fails in a second thread, after `asyncio.run`, and from Python 3.14.
        self._own_loop = None if eventloop else asyncio.new_event_loop()
        try:
            super().__init__(copy.path, eventloop=eventloop or self._own_loop, **options)
        except BaseException:
            self._release()
            raise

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
        try:
            if not self.eventloop.is_closed():
                super().close()
        finally:
            self._release()

    async def __aexit__(self, *_: object) -> None:
        try:
            await self.close_async()
        finally:
            self._release()

    def __del__(self) -> None:
        # A loop cannot be run from within another, and the collector may strike anywhere.
        with contextlib.suppress(RuntimeError, AttributeError):
            self.close()

    def _release(self) -> None:
        self._copy.remove()
        if self._own_loop:
            self._own_loop.close()

    def _with_result(self, packet: Any) -> Any:
        if "result" not in vars(packet):
            packet.result = self._copy.result(int(packet.no if self._only_summaries else packet.number))
        return packet

    def _packets_from_tshark_sync(self, *more: Any, **named: Any) -> Iterator[Any]:
        if not self._copy.remove.alive:
            raise ArgumentError("the capture is closed")
        yield from super()._packets_from_tshark_sync(*more, **named)

    async def _handle_process_stderr_forever(self, stderr: asyncio.StreamReader) -> None:
        self._complaints = []
        async for line in stderr:
            if len(self._complaints) < _MAX_COMPLAINTS and not line.startswith(b"Running as user"):
                self._complaints.append(line.decode(errors="replace").rstrip())

    async def _cleanup_subprocess(self, process: Any) -> None:
        """pyshark kills a tshark that is just ending, so a refused filter may pass for an empty capture."""
        self._running_processes.discard(process)
        finished = process.stdout.at_eof()
        if not finished:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.stdout.read()
        if await process.wait() and finished:
            await asyncio.gather(*self._stderr_handling_tasks)
            raise CaptureError(
                "\n".join(self._complaints) or f"tshark ended with status {process.returncode}"
            )
