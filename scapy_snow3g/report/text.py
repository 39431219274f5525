"""A run as text: a line for each verdict; then a table of bearers, and what to do about whatever failed."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.inference.verdict import BAD, CLEAR, CONFIRMED, OK, UNCHECKED, UNCONFIRMED, Handset, Verdict
from scapy_snow3g.pipeline.summary import HandsetRows, Row, Summary, carried_text, plural
from scapy_snow3g.systems.carried_keys import CarriedEntry

_MAX_ROWS, _MAX_ADVICE, _MAX_FOUND = 40, 8, 5
_LINE = "{:>6} {:8} {:10} {:6} {:4} {:12} {:13} {:11} {}"
_COLUMNS = ("frame", "protocol", "handset", "bearer", "link", "count", "integrity", "deciphered")
_HEX_HINTS = ("iov_ui", "i_iov_ui", "iov_i")


class _Listed(NamedTuple):
    handset: Handset
    bearer: str
    row: Row


def summary_text(summary: Summary, *, protecting: bool = False, strict: bool = False) -> str:
    failed = summary.shortcomings() if strict else []
    verdict = [f"--strict fails: {'; '.join(failed)}."] if failed else []
    bearers = _bearer_table(summary, protecting)
    sections = [bearers, _overview(summary, protecting), _advice(summary), _found(summary), verdict]
    return "\n\n".join("\n".join(lines) for lines in map(list, sections) if lines)


def printable(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    return "".join(each if each.isprintable() else "?" for each in text)


def handset_name(handset: Handset) -> str:
    entry = handset.entry
    known = entry.name if entry and entry.name else handset.imsi
    return printable(f"{handset.system.upper()} {handset.label}" + (f" ({known})" if known else ""))


def verdict_lines(verdicts: Iterable[Verdict], *, header: bool) -> Iterator[str]:
    for verdict in verdicts:
        stream, outcome = verdict.stream, verdict.outcome
        if header:
            header = False
            yield _LINE.format(*_COLUMNS, "message or reason")
        handset, link = printable(stream.handset.label), DIRECTION_NAMES[stream.direction]
        where = verdict.frame, stream.protocol, handset, stream.bearer, link
        what = printable(verdict.reason or (verdict.messages[0].label if verdict.messages else ""))
        count = f"COUNT {'-' if verdict.count is None else verdict.count}"
        yield _LINE.format(*where, count, f"MAC {outcome.integrity}", outcome.deciphered, what).rstrip()


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int) -> Iterator[str]:
    cells = [[f"{each:,}" if isinstance(each, int) else str(each) for each in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell.ljust(w) if n < text_columns else cell.rjust(w)
            for n, (cell, w) in enumerate(zip(row, widths, strict=True))
        )
        yield "  ".join(padded).rstrip()


def by_bearer(rows: HandsetRows) -> list[tuple[str, Row]]:
    def order(item: tuple[str, Row]) -> tuple[bool, int]:
        return item[0].startswith("DRB"), int(re.sub(r"\D", "", item[0]) or 0)

    return sorted(rows.bearers.items(), key=order)


def _bearer_table(summary: Summary, protecting: bool) -> Iterator[str]:
    """If there are too many, the worst are listed."""
    listed = [
        _Listed(rows.handset, bearer, row)
        for rows in summary.handsets.values()
        for bearer, row in by_bearer(rows)
        if row.protected
    ]
    if len(listed) > _MAX_ROWS:
        listed.sort(key=lambda each: _worst_first(each.row))
    rows, above = [], None
    for handset, bearer, row in listed[:_MAX_ROWS]:
        name, above = "" if handset is above else handset_name(handset), handset
        rows.append((name, bearer, "/".join(row.algorithms) or "?", *_figures(row)))
    if len(listed) > 1 or summary.unlisted:
        more = f"all {len(listed):,} bearers" if len(listed) > _MAX_ROWS and not summary.unlisted else "all"
        rows.append((more, "", "", *_figures(summary.total)))
    if rows:
        figures = ("ciphered", "signed") if protecting else ("deciphered", "ok", "bad", "unchecked")
        header = "handset", "bearer", "algorithms", "PDUs", *figures
        yield from table(header, (row[: len(header)] for row in rows), 3)


def _worst_first(row: Row) -> tuple[int, int]:
    return -row.integrity(BAD), -row.integrity(UNCHECKED) - row.unreadable


def _overview(summary: Summary, protecting: bool) -> Iterator[str]:
    total = summary.total
    frames = plural(summary.frames, "frame")
    if not summary.carriers:
        yield f"{frames}, with no carrier that snow3g knows; see --carrier."
    elif not total.protected:
        yield f"{frames} ({', '.join(summary.carriers)}), and no protected PDU."
    else:
        yield f"{frames} ({', '.join(summary.carriers)})."
        if total.deciphered(CLEAR) == total.protected and not protecting:
            yield "Nothing in it is ciphered, or only with the null cipher: it reads without a key."
        if unconfirmed := total.deciphered(UNCONFIRMED):
            yield f"No MAC or checksum confirms {unconfirmed:,} of the deciphered PDUs."
    if summary.carried:
        yield carried_text(entry for entries in summary.carried.values() for entry in entries)
    findings = summary.findings.items()
    right = {text.split()[1]: note.times for (grade, text), note in findings if grade == "right"}
    if right:
        yield f"Authentication: {' and '.join(f'{n:,} {what}' for what, n in right.items())} right."


def _figures(row: Row) -> tuple[int, ...]:
    deciphered = row.deciphered(CONFIRMED, UNCONFIRMED)
    return row.protected, deciphered, row.integrity(OK), row.integrity(BAD), row.integrity(UNCHECKED)


def _advice(summary: Summary) -> Iterator[str]:
    yield from (printable(f"{where}: {text}.") for where, text in summary.advice(_MAX_ADVICE))
    yield from map(printable, summary.remarks())


def _found(summary: Summary) -> Iterator[str]:
    handsets = [handset for handset in summary.handsets if handset.found and handset.entry]
    for handset in handsets[:_MAX_FOUND]:
        entry = None if isinstance(handset.entry, CarriedEntry) else handset.entry
        where = f" at {printable(entry.source)}" if entry else ""
        yield f"# Found by trial for {handset_name(handset)}. Add this to its [[ue]] table{where}:"
        section = ""
        for (bearer, name), value in sorted(handset.found.items()):
            if bearer != section:
                section = bearer
                yield f"[ue.bearer.{bearer}]"
            yield f"{name} = {_toml(name, value)}"
    if len(handsets) > _MAX_FOUND:
        yield f"# ... and likewise for {len(handsets) - _MAX_FOUND} more handsets."


def _toml(name: str, value: object) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    return f"{value:#010x}" if name in _HEX_HINTS else str(value).lower()
