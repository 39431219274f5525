"""`snow3g inspect`: its options. The work is in `survey`."""

import click

from scapy_snow3g.cli import options


@click.command(short_help="Say what a capture holds, and which keys it needs.")
@options.captures
@options.keys
@click.option("--key-file", is_flag=True, help="Print a key file to fill in.")
@options.json
@options.carriers
def inspect(
    captures: tuple[str, ...],
    key_files: tuple[str, ...],
    assignments: tuple[str, ...],
    key_file: bool,
    as_json: bool,
    carriers: tuple[str, ...],
) -> None:
    """List the carriers, handsets, bearers and algorithms of CAPTURE.

    It needs no key. With a SIM, it judges each authentication.
    """
    if key_file and as_json:
        raise click.UsageError("--key-file and --json exclude each other")
    import json

    from scapy_snow3g.cli.run import Inputs, Run
    from scapy_snow3g.cli.survey import Survey

    survey = Survey(Run(Inputs(captures, key_files, assignments, carriers)))
    click.echo(
        json.dumps(survey.as_json())
        if as_json
        else "\n".join(survey.key_file() if key_file else survey.text())
    )
    for remark in survey.remarks:
        click.echo(remark, err=True)
