"""`snow3g decrypt`, `verify`, `inspect` and `encrypt`: their options. The work is in `tasks`."""

from functools import partial

import click

from scapy_snow3g.cli import options

_Texts = tuple[str, ...]


@click.command(short_help="Write a capture that Wireshark reads as it is.")
@options.captures
@options.keys
@options.output("The pcapng to write, or - for standard output. With --jobs, a folder.")
@click.option("--only-clear", is_flag=True, help="Leave out the input frames.")
@click.option("--rewrite", is_flag=True, help="Keep the framing, and replace ciphertext where it stands.")
@options.carriers
@options.jobs
def decrypt(
    captures: _Texts,
    key_files: _Texts,
    assignments: _Texts,
    output: str,
    only_clear: bool,
    rewrite: bool,
    carriers: _Texts,
    jobs: int | None,
) -> int:
    """Write every frame of CAPTURE, each followed by the clear messages that it completes.

    CAPTURE is a pcap or pcapng file, perhaps compressed, or - for standard input.
    """
    if only_clear and rewrite:
        raise click.UsageError("--only-clear and --rewrite exclude each other")
    from scapy_snow3g.cli import parallel, run, tasks

    inputs = run.Inputs(captures, key_files, assignments, carriers)
    task = partial(tasks.write_capture, form="rewritten" if rewrite else "clear" if only_clear else "both")
    return parallel.into_folder(task, inputs, output, jobs) if jobs else tasks.report(task(inputs, output))


@click.command(short_help="Give a verdict for every protected PDU.")
@options.captures
@options.keys
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each PDU.")
@click.option(
    "--strict",
    is_flag=True,
    help="Exit with 0 only if all was read, some of it is protected, and all of that is in order.",
)
@click.option("--html", metavar="FILE", help="Write a report page instead of the list.")
@options.carriers
@options.jobs
def verify(
    captures: _Texts,
    key_files: _Texts,
    assignments: _Texts,
    as_json: bool,
    strict: bool,
    html: str | None,
    carriers: _Texts,
    jobs: int | None,
) -> int:
    """Check every MAC in CAPTURE, and say why one fails."""
    if html and (jobs or (as_json and html == "-")):
        raise click.UsageError("--html goes neither with --jobs, nor to standard output beside --json")
    from scapy_snow3g.cli import parallel, run, tasks

    inputs = run.Inputs(captures, key_files, assignments, carriers)
    task = partial(tasks.write_verdicts, as_json=as_json, strict=strict, html=html)
    return parallel.in_order(task, inputs, jobs) if jobs else tasks.report(task(inputs, "-"))


@click.command(short_help="Say what a capture holds, and which keys it needs.")
@options.captures
@options.keys
@click.option("--key-file", is_flag=True, help="Print a key file to fill in.")
@options.json
@options.carriers
def inspect(
    captures: _Texts, key_files: _Texts, assignments: _Texts, key_file: bool, as_json: bool, carriers: _Texts
) -> None:
    """List the carriers, handsets, bearers and algorithms of CAPTURE.

    It needs no key. With a SIM, it judges each authentication.
    """
    if key_file and as_json:
        raise click.UsageError("--key-file and --json exclude each other")
    from scapy_snow3g.cli import run, tasks

    tasks.inspect(run.Inputs(captures, key_files, assignments, carriers), key_file=key_file, as_json=as_json)


@click.command(short_help="Protect a clear capture.")
@options.captures
@options.keys
@options.output("The pcapng to write, or - for standard output.")
@options.carriers
def encrypt(captures: _Texts, key_files: _Texts, assignments: _Texts, output: str, carriers: _Texts) -> int:
    """Sign and cipher CAPTURE in its own framing, as its signalling or the key file's hints say."""
    from scapy_snow3g.cli import run, tasks

    inputs = run.Inputs(captures, key_files, assignments, carriers)
    return tasks.report(tasks.write_capture(inputs, output, form="rewritten", sealing=True))
