"""`snow3g keys`: its options. The work is in `key_tree` and, without a capture, in `challenge_keys`."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import click

from scapy_snow3g.cli import options
from scapy_snow3g.errors import AuthenticationError

_Texts = tuple[str, ...]
_NO_KEY_FITS = 3
_EXCLUDED = {
    "CAPTURE": ("--autn", "--sqn", "--amf", "--auts", "--ul-nas-count"),
    "--rand": ("CAPTURE", "--carrier", "--format wireshark-lte", "--format wireshark-nr"),
    "--autn": ("--sqn", "--amf", "--auts"),
    "--auts": ("--sqn", "--amf", "--ul-nas-count", "--format toml"),
}


@click.command(short_help="Show the keys derived for a capture, or for one challenge.")
@click.argument("captures", nargs=-1, metavar="[CAPTURE]...")
@options.keys
@click.option(
    "--format",
    "form",
    type=click.Choice(["tree", "toml", "wireshark-lte", "wireshark-nr"]),
    default="tree",
    help="A tree to read, a key file without the SIM's secrets, or Wireshark's PDCP key table.",
)
@click.option("-o", "--output", default="-", metavar="FILE", help="Write here, readable only by you.")
@options.carriers
@click.option("--rand", metavar="HEX", help="In place of a capture: the RAND of one challenge.")
@click.option("--autn", metavar="HEX", help="With --rand: its AUTN, which is checked.")
@click.option("--sqn", type=options.number, help="With --rand: make AUTN and AUTS for this SQN. Default: 32.")
@click.option("--amf", type=options.number, help="With --rand: make AUTN with this AMF. Default: 0x8000.")
@click.option("--auts", metavar="HEX", help="With --rand: read the handset's SQN from this AUTS.")
@click.option("--ul-nas-count", type=options.number, help="With --rand: for KeNB and KgNB. Default: 0.")
def keys(
    captures: _Texts,
    key_files: _Texts,
    assignments: _Texts,
    form: str,
    output: str,
    carriers: _Texts,
    **challenge: Any,
) -> int:
    """Print the keys that fit CAPTURE, or that a SIM derives from --rand. This command shows secrets."""
    from scapy_snow3g.capture.destination import open_output
    from scapy_snow3g.cli import challenge_keys
    from scapy_snow3g.cli.key_tree import key_texts
    from scapy_snow3g.cli.run import Inputs, Run
    from scapy_snow3g.report.text import summary_text

    given = [f"--{name.replace('_', '-')}" for name, value in challenge.items() if value is not None]
    _check_use([*given, *["CAPTURE"] * bool(captures), *["--carrier"] * bool(carriers), f"--format {form}"])
    inputs, notes = Inputs(captures, key_files, assignments, carriers), list[str]()
    rest: Iterator[str] = iter(())
    if captures:
        run = Run(inputs)
        rest = key_texts(run.batches(), form, lambda remark: click.echo(remark, err=True))
        if not (text := next(rest, "")):
            notes.append(f"{summary_text(run.summary)}\n\nNo key of this kind fits the capture.")
    else:
        try:
            text = challenge_keys.render(
                challenge_keys.Request(**challenge), inputs.entries(), form, notes.append
            )
        except AuthenticationError as error:
            text, notes = "", [f"snow3g: {error}"]
    if text:
        with open_output(output, inputs.paths, secret=True) as write:
            for part in chain([text], rest):
                write(part.encode())
    for note in dict.fromkeys(notes):
        click.echo(note, err=True)
    return 0 if text else _NO_KEY_FITS


def _check_use(given: list[str]) -> None:
    if "CAPTURE" not in given and "--rand" not in given:
        raise click.UsageError("give CAPTURE, or --rand")
    for one in given:
        for other in _EXCLUDED.get(one, ()):
            if other in given:
                raise click.UsageError(f"{one} does not go with {other}")
