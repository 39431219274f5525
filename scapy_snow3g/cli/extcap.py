"""`snow3g extcap`: our interfaces in Wireshark's list, and the command that Wireshark calls for them."""

from collections.abc import Iterator

import click

from scapy_snow3g import __version__

FILE, UDP = "snow3g-file", "snow3g-udp"
_DEFAULT_PORT, _DEFAULT_ADDRESS = 9999, "127.0.0.1"
_INTERFACES = {FILE: "snow3g: decrypt a growing capture file", UDP: "snow3g: decrypt a local UDP port"}
_SHARED_ARGUMENTS = (
    "{call=--keys}{display=Key file}{type=fileselect}{mustexist=true}"
    "{tooltip=A key file or a log, in any form that snow3g reads}",
    "{call=--only-clear}{display=Only the clear messages}{type=boolflag}{default=false}"
    "{tooltip=Leave out the input frames}",
)
_ARGUMENTS = {
    FILE: (
        "{call=--file}{display=Capture file}{type=fileselect}{mustexist=true}{required=true}"
        "{tooltip=It is read from its start, and then followed as it grows}",
        *_SHARED_ARGUMENTS,
    ),
    UDP: (
        f"{{call=--port}}{{display=UDP port}}{{type=unsigned}}{{range=1,65535}}{{default={_DEFAULT_PORT}}}"
        "{tooltip=GSMTAP needs 4729}",
        f"{{call=--address}}{{display=Listen on}}{{type=string}}{{default={_DEFAULT_ADDRESS}}}"
        "{tooltip=An IP address of this machine. 0.0.0.0 accepts datagrams from any host}",
        *_SHARED_ARGUMENTS,
    ),
}
_folder = click.option("--folder", metavar="FOLDER", help="Instead of Wireshark's personal extcap folder.")


@click.group(short_help="Decrypt from Wireshark's own list of interfaces.")
def extcap() -> None:
    """Give Wireshark two interfaces: a capture file that is still growing, and a local UDP port."""


@extcap.command()
@_folder
def install(folder: str | None) -> None:
    """Put a launcher in Wireshark's extcap folder."""
    from scapy_snow3g.cli import extcap_launcher

    path = extcap_launcher.install(folder)
    click.echo(f"Installed {path}. Restart Wireshark, and look for {FILE} and {UDP}.", err=True)


@extcap.command()
@_folder
def uninstall(folder: str | None) -> None:
    """Remove the launcher."""
    from scapy_snow3g.cli import extcap_launcher

    path, removed = extcap_launcher.uninstall(folder)
    click.echo(f"Removed {path}." if removed else f"There is no {path}.", err=True)


# Each release of Wireshark may pass options that the one before did not.
@extcap.command(hidden=True, context_settings={"ignore_unknown_options": True, "allow_extra_args": True})
@click.option("--extcap-interface", "interface", type=click.Choice(list(_INTERFACES)))
@click.option("--extcap-dlts", "link_types", is_flag=True)
@click.option("--extcap-config", "arguments", is_flag=True)
@click.option("--extcap-capture-filter", "capture_filter")
@click.option("--capture", is_flag=True)
@click.option("--fifo")
@click.option("--file")
@click.option("--port", type=click.IntRange(1, 65535), default=_DEFAULT_PORT)
@click.option("--address", default=_DEFAULT_ADDRESS)
@click.option("--keys")
@click.option("--only-clear", is_flag=True)
def serve(
    interface: str | None,
    link_types: bool,
    arguments: bool,
    capture_filter: str | None,
    capture: bool,
    fifo: str | None,
    file: str | None,
    port: int,
    address: str,
    keys: str | None,
    only_clear: bool,
) -> int:
    """Answer Wireshark, as its manual page extcap(4) lays down."""
    if not capture:
        for line in _answer(interface, link_types, arguments, capture_filter):
            click.echo(line)
        return 0
    if not interface or not fifo:
        raise click.UsageError("--capture needs --extcap-interface and --fifo")
    from scapy_snow3g.cli import extcap_capture

    source = (
        extcap_capture.growing_file(file) if interface == FILE else extcap_capture.udp_port(port, address)
    )
    return extcap_capture.capture(
        source, fifo, keys, "clear" if only_clear else "both", filtered=bool(capture_filter)
    )


def _answer(
    interface: str | None, link_types: bool, arguments: bool, filter_text: str | None
) -> Iterator[str]:
    if interface is None:
        yield f"extcap {{version={__version__}}}"
        yield from (f"interface {{value={name}}}{{display={text}}}" for name, text in _INTERFACES.items())
    elif link_types:
        yield "dlt {number=252}{name=WIRESHARK_UPPER_PDU}{display=Clear messages}"
    elif arguments:
        yield from (f"arg {{number={number}}}{text}" for number, text in enumerate(_ARGUMENTS[interface]))
    elif filter_text:
        yield "snow3g takes no capture filter"  # any output marks the filter as invalid
