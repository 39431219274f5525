"""The page: totals, what to do, the list of handsets, and a section for each that has a diagram."""

import base64
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import resources

from scapy_snow3g import __version__
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.pipeline.summary import HandsetRows, Summary, plural
from scapy_snow3g.report.chart import charts
from scapy_snow3g.report.grades import Grade, Tally, tally_of, worst
from scapy_snow3g.report.ladder import ladder
from scapy_snow3g.report.markup import Content, Markup, chips, joined, tag
from scapy_snow3g.report.story import Story
from scapy_snow3g.report.text import by_bearer, handset_name

_MAX_NAMES, _MAX_ADVICE, _MAX_LISTED, _MAX_UNFOLDED = 3, 10, 200, 4
_TILES = {Grade.DECIPHERED: "deciphered, no MAC", Grade.UNCONFIRMED: "deciphered, unconfirmed"}
_LEGEND = {"ul": "uplink", "dl": "downlink", "change": "keys, reset", "bad": "bad", "unchecked": "unchecked"}


def page(names: Sequence[str], summary: Summary, stories: Mapping[Handset, Story]) -> str:
    style = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'sha256-{digest}'; base-uri 'none'; form-action 'none'"
    title = _title(names)
    tallies = {handset: +story.tally for handset, story in stories.items()} | {
        handset: tally_of(*(row.outcomes for row in rows.bearers.values()))
        for handset, rows in summary.handsets.items()
    }
    ranked = sorted(tallies, key=lambda each: (min(worst(tallies[each]), Grade.OK), each not in stories))
    drawn = {handset: number for number, handset in enumerate(filter(stories.__contains__, ranked), 1)}
    total = tally_of(summary.total.outcomes)
    body = joined(
        _header(title, summary, total, len(tallies)),
        _advice(summary),
        _handset_list(ranked, tallies, drawn, total) if len(ranked) > 1 else None,
        (
            _handset(n, each, tallies[each], summary.handsets.get(each), stories[each])
            for each, n in drawn.items()
        ),
        tag("footer", "", f"Made by snow3g {__version__}. This page holds no keys and no message contents."),
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{tag('title', '', title, ' - snow3g')}\n<style>{style}</style></head>\n<body>{body}</body></html>\n"
    )


def _title(names: Sequence[str]) -> str:
    shown = ["standard input" if name == "-" else os.path.basename(name) for name in names[:_MAX_NAMES]]
    return ", ".join(shown) + (f" and {len(names) - _MAX_NAMES} more" if len(names) > _MAX_NAMES else "")


def _headline(total: Tally, shortcomings: list[str]) -> str:
    if total[Grade.BAD]:
        return plural(total[Grade.BAD], "bad MAC")
    if total[Grade.UNREAD]:
        return f"{plural(total[Grade.UNREAD], 'PDU')} not deciphered"
    if total[Grade.UNCHECKED]:
        return f"{plural(total[Grade.UNCHECKED], 'MAC')} not checked"
    if shortcomings and (total[Grade.OK] or len(shortcomings) > 1):
        return shortcomings[0][0].upper() + shortcomings[0][1:]
    if total[Grade.OK]:
        return "Every MAC is right"
    return "No MAC to check" if total else "No protected PDU"


def _header(title: str, summary: Summary, total: Tally, handsets: int) -> Markup:
    facts = (
        plural(summary.frames, "frame"),
        ", ".join(summary.carriers) or "no carrier that snow3g knows",
        plural(len(summary.handsets) + summary.unlisted if summary.unlisted else handsets, "handset"),
        plural(total.total(), "protected PDU"),
    )
    shortcomings = summary.shortcomings()
    grade = min(worst(total), Grade.UNCHECKED) if shortcomings else worst(total)
    always = dict.fromkeys((Grade.BAD, Grade.UNCHECKED, Grade.OK), 0)
    tiles = (_tile(*each) for each in sorted((always | dict(total)).items()))
    return tag(
        "header",
        "",
        tag("div", "", tag("h1", "", title), tag("p", "", " · ".join(facts))),
        tag("p", f"headline {grade.style}", _headline(total, shortcomings)),
        tag("ul", "tiles", tiles),
    )


def _tile(grade: Grade, pdus: int) -> Markup:
    words = _TILES.get(grade, grade.words)
    return tag("li", grade.style if pdus else "clear", tag("b", "", f"{pdus:,}"), words)


def _advice(summary: Summary) -> Markup | None:
    items = [(where, f"{text[:1].upper()}{text[1:]}.") for where, text in summary.advice(_MAX_ADVICE)]
    items += [("The capture", text) for text in summary.remarks()]
    listed = (joined(tag("dt", "", where), tag("dd", "", text)) for where, text in items)
    return tag("section", "advice", tag("h2", "", "What to do"), tag("dl", "", listed)) if items else None


def _table(header: Sequence[str], rows: Iterable[Sequence[Content]]) -> Markup:
    head = tag("tr", "", (tag("th", "", each) for each in header))
    return tag("table", "", head, (tag("tr", "", (tag("td", "", cell) for cell in row)) for row in rows))


def _handset_list(
    ranked: Sequence[Handset], tallies: Mapping[Handset, Tally], drawn: Mapping[Handset, int], total: Tally
) -> Markup:
    rows: list[tuple[Content, Content]] = []
    rest = total.copy()
    for handset in ranked[:_MAX_LISTED]:
        name = handset_name(handset)
        link = tag("a", "", name, href=f"#ue{drawn[handset]}") if handset in drawn else name
        rows.append((link, chips(tallies[handset])))
        rest -= tallies[handset]
    if len(ranked) > _MAX_LISTED:
        rows.append(("all other handsets", chips(rest)))
    remark = "Worst first." + (f" {len(drawn)} of them have a diagram." if len(drawn) < len(ranked) else "")
    table = tag("div", "scroll", _table(("handset", "protected PDUs"), rows))
    return tag("section", "", tag("h2", "", "Handsets ", tag("small", "", remark)), table)


def _handset(number: int, handset: Handset, tally: Tally, rows: HandsetRows | None, story: Story) -> Markup:
    late = "Only the first handsets are drawn in full. This diagram begins where the trouble does."
    main = tag("div", "", None if story.from_start else tag("p", "remark", late), ladder(story.steps))
    return tag(
        "details",
        "handset",
        tag("summary", "", tag("h2", "", handset_name(handset)), chips(tally)),
        tag("div", "columns", main, tag("aside", "", _bearers(handset, rows, story)), id=f"ue{number}"),
        **({"open": ""} if number <= _MAX_UNFOLDED else {}),
    )


def _bearers(handset: Handset, rows: HandsetRows | None, story: Story) -> Iterator[Markup]:
    listed = [
        (name, " ".join(row.algorithms) or "?", chips(tally_of(row.outcomes)))
        for name, row in (by_bearer(rows) if rows else ())
        if row.protected
    ]
    if listed:
        yield _table(("bearer", "algorithms", "protected PDUs"), listed)
    if handset.found:
        found = (
            f"{bearer} {name} = {value}".strip() for (bearer, name), value in sorted(handset.found.items())
        )
        yield tag("p", "remark", "Found by trial: ", "; ".join(found), ".")
    if story.series:
        yield tag("ul", "legend", (tag("li", style, words) for style, words in _LEGEND.items()))
        yield from charts(story)
    if story.uncharted:
        yield tag("p", "remark", "Further bearers are not charted.")
