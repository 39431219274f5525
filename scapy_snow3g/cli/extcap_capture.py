"""A capture that Wireshark has started. It shows all of standard error as a fault, so there is no summary."""

import contextlib
from collections.abc import Iterator

import click

from scapy_snow3g.capture.destination import open_output
from scapy_snow3g.capture.source import Source
from scapy_snow3g.capture.udp_source import UdpPort
from scapy_snow3g.capture.writer import PcapngWriter
from scapy_snow3g.cli.run import Inputs, Run
from scapy_snow3g.errors import ArgumentError, CaptureError, Snow3gError
from scapy_snow3g.pipeline.output import CaptureOutput, Form

_Opening = contextlib.AbstractContextManager[Source]
_UNUSABLE_INPUT = 2


@contextlib.contextmanager
def growing_file(path: str | None) -> Iterator[Source]:
    if not path:
        raise ArgumentError("choose a capture file in the options of the interface")
    with contextlib.closing(Source(path, follow=True)) as source:
        yield source


@contextlib.contextmanager
def udp_port(port: int, address: str) -> Iterator[Source]:
    with UdpPort(port, address) as listener:
        yield listener.source()


def capture(opening: _Opening, fifo: str, keys: str | None, form: Form, *, filtered: bool) -> int:
    """Runs until Wireshark sends a signal or closes the pipe."""
    # Wireshark waits for the pipe to open, and looks for a complaint as soon as it closes.
    with contextlib.suppress(BrokenPipeError), open_output(fifo) as write:
        try:
            if filtered:
                raise ArgumentError("snow3g takes no capture filter; use a display filter")
            _decrypt(opening, PcapngWriter(write), keys, form)
        except Snow3gError as error:
            click.echo(f"snow3g: {error}", err=True)
            return _UNUSABLE_INPUT
    return 0


def _decrypt(opening: _Opening, writer: PcapngWriter, keys: str | None, form: Form) -> None:
    run = Run(Inputs([], [keys] if keys else []), progress=False)
    with opening as source:
        output = CaptureOutput(writer, form)
        writer.start()
        for frames in run.batches([source]):
            output.write(frames)
    if run.summary.warnings:  # the input is damaged, and no more can come
        raise CaptureError(run.summary.warnings[0])
