"""The ladder diagram. It is HTML rather than SVG, so that long text wraps and the browser can search it."""

from collections.abc import Iterator

from scapy_snow3g.pipeline.summary import plural
from scapy_snow3g.report.grades import TROUBLE, worst
from scapy_snow3g.report.markup import Markup, chips, tag
from scapy_snow3g.report.steps import Step, Steps

_ARROWS = {1: "ul", 2: "dl", 3: "ul dl"}


def ladder(steps: Steps) -> Markup:
    ends = tag("div", "ends", tag("span", "", "Handset"), tag("span", "", "Network"))
    head = tag("li", "head", tag("div", "frame", "frame"), tag("div", "time", "seconds"), ends)
    return tag("ol", "ladder", head, (_row(step) for step in steps if not step.void))


def _row(step: Step) -> Markup:
    grade, pdus = worst(step.tally), step.tally.total()
    until = tag("small", "", f"to {step.last_frame}") if step.last_frame > step.frame else None
    return tag(
        "li",
        f"{step.kind} {grade.style}" if grade in TROUBLE else step.kind,
        tag("div", "frame", str(step.frame), until),
        tag("div", "time", f"{step.time:.3f}"),
        tag("div", "rung", _rung(step, pdus), _explanations(step, pdus)),
        tag("div", "verdict", chips(step.tally, numbered=pdus > 1)),
    )


def _rung(step: Step, pdus: int) -> Markup:
    missing = f"{plural(step.missing, 'PDU')} missing" if step.missing else ""
    if step.kind == "gap":
        return tag("p", "note", ": ".join(filter(None, (step.bearer, step.label or missing))))
    if step.kind == "omitted":
        return tag("p", "note", ", ".join(filter(None, (f"{plural(pdus, 'PDU')} not drawn", missing))))
    if step.kind in ("event", "keys"):
        return tag("p", "note", step.label)
    count = "" if step.count is None else f"{'from ' * (pdus > 1)}COUNT {step.count:,}"
    details = step.bearer, plural(pdus, "PDU") if pdus > 1 else "", count
    return tag(
        "p",
        f"arrow {_ARROWS[step.directions]}",
        tag("span", "name", step.label),
        " ",
        tag("small", "", " · ".join(filter(None, details))),
        tag("small", "missing", f" · {missing}") if missing else None,
    )


def _explanations(step: Step, pdus: int) -> Iterator[Markup]:
    for grade, frame, reason in step.explanations:
        where = f"Frame {frame}: " if pdus > 1 else ""
        yield tag("p", f"why {grade.style if grade in TROUBLE else 'unchecked'}", where, reason)
