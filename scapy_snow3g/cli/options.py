"""Options that several commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

_Command = TypeVar("_Command", bound=Callable[..., Any])

captures = click.argument("captures", nargs=-1, required=True, metavar="CAPTURE...")
carriers = click.option(
    "--carrier",
    "carriers",
    multiple=True,
    metavar="[WHERE=]NAME",
    help="Overrule the guess at a carrier. WHERE is a link type, udp:PORT or sctp:PORT.",
)
jobs = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="Treat the captures apart, N at a time. Without it they continue one another.",
)
key_files = click.option(
    "-k",
    "--keys",
    "key_files",
    multiple=True,
    metavar="FILE",
    help="A key file or a log, in any known form. May repeat.",
)
json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def number(text: str) -> int:
    """Click shows this function's name in the help."""
    try:
        return int(text, 16 if text.lower().startswith("0x") else 10)
    except ValueError:
        raise click.BadParameter("give a decimal number, or a hex one with 0x") from None


def output(description: str) -> Callable[[_Command], _Command]:
    return click.option("-o", "--output", required=True, metavar="OUT", help=description)


def keys(command: _Command) -> _Command:
    single = click.option(
        "--key",
        "assignments",
        multiple=True,
        metavar="NAME=HEX",
        help="A key or hint without a file. May repeat.",
    )
    return key_files(single(command))
