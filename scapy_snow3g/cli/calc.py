"""`snow3g calc`: its options. The work is in `calculation`."""

from typing import Any

import click

from scapy_snow3g.cli import options
from scapy_snow3g.cli.options import number


@click.command(short_help="Cipher, sign or check one PDU given as hex.")
@click.argument("algorithms", metavar="ALGORITHM[+ALGORITHM]")
@click.argument("data", metavar="HEX")
@click.option(
    "--key",
    multiple=True,
    metavar="[NAME=]HEX",
    help="The key; with two algorithms, the cipher's. With a name, as in kenb=HEX, any key; may repeat.",
)
@click.option("--integrity-key", metavar="HEX", help="With two algorithms, the MAC's.")
@options.key_files
@click.option(
    "--layer",
    type=click.Choice(["nas", "rrc", "up"]),
    help="Without --format, in LTE and NR: whose key is taken from -k, or derived.",
)
@click.option("--ul-nas-count", type=number, help="To derive KeNB from KASME, or KgNB from KAMF.")
@click.option("--count", "--input", "count", type=number, required=True, help="COUNT, or in GPRS INPUT.")
@click.option("--direction", type=click.Choice(["ul", "dl", "0", "1"], case_sensitive=False), required=True)
@click.option(
    "--bearer", metavar="BEARER", help="The raw 5-bit BEARER; with --format, a name such as SRB1 or RB3."
)
@click.option("--fresh", type=number, help="For UIA1 and UIA2.")
@click.option("--frametype", type=number, help="For GEA5 and GIA5.")
@click.option("--bits", type=number, help="The length, if it is not whole octets.")
@click.option("--mac", metavar="HEX", help="The MAC that was expected. A mismatch is explained.")
@click.option(
    "--format", "format", metavar="NAME", help="HEX is a whole PDU to check, such as lte-srb or nas-5gs."
)
@click.option("--protect", is_flag=True, help="With --format: HEX is clear, and is to be protected.")
@click.option(
    "--not-ciphered", is_flag=True, help="With --format: only signed, as a Security Mode Command is."
)
@click.option("--iov", type=number, help="With an LLC format: IOV-UI or IOV-I.")
@options.json
def calc(as_json: bool, **given: Any) -> int:
    """Run an algorithm over HEX, and show the IV, keystream and MAC for comparing with another stack.

    HEX may be a pasted dump, with its offsets and ASCII column; or - for standard input.
    """
    import json

    from scapy_snow3g.cli.calculation import Request, calculate

    shown = calculate(Request(**given), lambda text: click.echo(f"snow3g: warning: {text}", err=True))
    lines = (f"{name.replace('_', ' '):20}{value}" for name, value in shown.items() if value is not None)
    click.echo(json.dumps(shown) if as_json else "\n".join(lines))
    return 1 if shown["integrity"] == "bad" or shown["deciphered"] == "failed" else 0
