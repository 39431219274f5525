"""`snow3g keys`: its options. The work is in `key_tree`."""

import click

from scapy_snow3g.cli import options

_Texts = tuple[str, ...]


@click.command(short_help="Show the keys derived for a capture.")
@options.captures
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
def keys(
    captures: _Texts, key_files: _Texts, assignments: _Texts, form: str, output: str, carriers: _Texts
) -> int:
    """Print the keys that fit CAPTURE, and what each was derived from. This command shows secrets."""
    from scapy_snow3g.capture.destination import open_output
    from scapy_snow3g.cli.key_tree import KeyTree
    from scapy_snow3g.cli.run import Inputs, Run
    from scapy_snow3g.report.text import summary_text

    inputs = Inputs(captures, key_files, assignments, carriers)
    run = Run(inputs)
    tree = KeyTree(run)
    text = tree.render(form)
    if not text:
        click.echo(f"{summary_text(run.summary)}\n\nNo key of this kind fits the capture.", err=True)
        return 3
    with open_output(output, inputs.paths, secret=True) as write:
        write(text.encode())
    for remark in tree.remarks(form):
        click.echo(remark, err=True)
    return 0
