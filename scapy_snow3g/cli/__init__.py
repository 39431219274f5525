"""The `snow3g` command. Each command imports what it needs only when it runs, so `--help` is quick."""

import gc
import os
import sys

import click

from scapy_snow3g import __version__
from scapy_snow3g.cli.calc import calc
from scapy_snow3g.cli.commands import decrypt, encrypt, inspect, verify
from scapy_snow3g.cli.extcap import extcap
from scapy_snow3g.cli.keys import keys
from scapy_snow3g.errors import Snow3gError

_WRONG_USE, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader has left, as `head` does. Python must not complain as it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            return _PIPE_CLOSED


@click.group(
    cls=_Commands,
    commands=[decrypt, verify, inspect, encrypt, calc, keys, extcap],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="snow3g")
def snow3g() -> None:
    """Decrypt, verify and craft GPRS, UMTS, LTE and 5G captures with keys that you hold.

    Exit status: 0 fine; 1 a bad MAC, or --strict fails; 2 wrong usage or unreadable input; 3 no key fitted.
    """


def main(arguments: list[str] | None = None) -> None:
    # Frames die by reference count, and modules never: looking for cycles among them is time lost.
    gc.set_threshold(100_000, 5, 10)
    try:
        status = snow3g.main(arguments, prog_name="snow3g", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        status = _WRONG_USE
    except Snow3gError as error:
        click.echo(f"snow3g: {error}", err=True)
        status = _WRONG_USE
    except click.Abort:
        status = _INTERRUPTED
    gc.freeze()  # nor on the way out
    sys.exit(status or 0)
