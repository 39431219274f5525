"""COUNT over time: a small SVG for each bearer, with a line for each direction."""

from collections.abc import Iterator, Mapping

from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.report.markup import Markup, tag
from scapy_snow3g.report.series import Point, Series
from scapy_snow3g.report.story import Story

_WIDTH, _HEIGHT = 340, 80
_LEFT, _RIGHT, _TOP, _BOTTOM = 66, 332, 8, 60
_MOST_DOTS = 40  # a line with more points is drawn without them
_COUNTERS = {"umts-rlc": "COUNT-C", "umts-rrc": "COUNT-I"}


def charts(story: Story) -> Iterator[Markup]:
    bearers: dict[tuple[str, str], dict[int, Series]] = {}
    for stream, series in story.series.items():
        bearers.setdefault((stream.bearer, stream.protocol), {})[stream.direction] = series
    for (bearer, protocol), lines in sorted(bearers.items(), key=lambda item: _order(*item[0])):
        counter = _COUNTERS.get(protocol, "COUNT")
        caption = tag("figcaption", "", tag("b", "", bearer), f" {counter}")
        yield tag("figure", "", caption, _chart(story, lines, f"{counter} of {bearer} over time"))


def _order(bearer: str, protocol: str) -> tuple[bool, int, str, str]:
    return bearer.startswith("DRB"), len(bearer), bearer, protocol


def _chart(story: Story, lines: Mapping[int, Series], description: str) -> Markup:
    counts = [count for series in lines.values() for _, count in series.points]
    low, high = min(counts), max(counts)

    def x_of(time: float) -> float:
        span = story.ended - story.began
        return round(_LEFT + (_RIGHT - _LEFT) * ((time - story.began) / span if span else 0.5), 1)

    def place(point: Point) -> tuple[float, float]:
        share = (point[1] - low) / (high - low) if high > low else 0
        return x_of(point[0]), round(_BOTTOM - (_BOTTOM - _TOP) * share, 1)

    def dots(points: list[Point]) -> str:
        return "".join("M{} {}h0".format(*place(point)) for point in points)

    events = {x_of(step.time) for step in story.steps if step.kind == "event"}
    parts = [
        tag("path", "axis", d=f"M{_LEFT} {_TOP}H{_RIGHT}M{_LEFT} {_BOTTOM}H{_RIGHT}"),
        tag("path", "change", d="".join(f"M{x} {_TOP}V{_BOTTOM}" for x in sorted(events))),
        tag("text", "end", f"{low:,}", x=_LEFT - 7, y=_BOTTOM + 3),
        tag("text", "end", f"{high:,}" if high > low else "", x=_LEFT - 7, y=_TOP + 3),
        tag("text", "", f"{story.began:,.2f} s", x=_LEFT, y=_HEIGHT - 4),
        tag("text", "end", f"{story.ended:,.2f} s", x=_RIGHT, y=_HEIGHT - 4),
    ]
    for direction, series in sorted(lines.items()):
        link, points = DIRECTION_NAMES[direction], series.points
        parts.append(tag("polyline", link, points=" ".join("{},{}".format(*place(each)) for each in points)))
        if len(points) <= _MOST_DOTS:
            parts.append(tag("path", f"dots {link}", d=dots(points)))
    marks = [mark for series in lines.values() for mark in series.marks]
    for grade in sorted({grade for grade, _ in marks}, reverse=True):  # the worst on top
        parts.append(tag("path", f"marks {grade.style}", d=dots([at for each, at in marks if each is grade])))
    return tag("svg", "", parts, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=description)
