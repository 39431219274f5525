"""The clear messages of a capture and their results, in a temporary folder that only the user can read."""

import pickle
import shutil
import tempfile
import weakref
from array import array
from collections.abc import Iterable
from pathlib import Path

from scapy_snow3g.api import packets
from scapy_snow3g.api.result import Result
from scapy_snow3g.api.warning import about_capture, about_pdus, warn
from scapy_snow3g.capture.destination import open_output
from scapy_snow3g.capture.source import Source
from scapy_snow3g.capture.writer import PcapngWriter
from scapy_snow3g.inference.verdict import Verdict
from scapy_snow3g.pipeline.engine import Engine
from scapy_snow3g.pipeline.output import CaptureOutput


class ClearCopy:
    """Results stay on disk, since a display filter may pick a few messages out of millions."""

    def __init__(self) -> None:
        folder = Path(tempfile.mkdtemp(prefix="snow3g-"))
        self.remove = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path, self._results = folder / "clear.pcapng", folder / "results"
        self._offsets = array("Q", [0])

    def fill(self, engine: Engine, sources: Iterable[Source]) -> None:
        with open_output(self.path) as write, open_output(self._results) as write_results:
            writer = PcapngWriter(write)
            output = CaptureOutput(writer, "clear")
            for frames in engine.run(sources):
                output.write(frames)
                records = [
                    pickle.dumps(packets.result(frame, event, message))
                    for frame in frames
                    for event in frame.events
                    if type(event) is Verdict
                    for message in event.messages
                ]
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
            result: Result = pickle.load(file)
        return result
