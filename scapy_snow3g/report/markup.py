"""HTML that is safe by construction: a string is text unless `tag` made it."""

import html
import re
from collections.abc import Iterable

from scapy_snow3g.report.grades import Tally
from scapy_snow3g.report.text import printable

_LONGEST_TEXT = 400
_QUOTED = re.compile("`([^`]+)`")


class Markup(str):
    """Already HTML."""


Content = str | Iterable["Content"] | None


def joined(*contents: Content) -> Markup:
    return Markup("".join(map(_html, contents)))


def tag(name: str, style: str, /, *contents: Content, **attributes: object) -> Markup:
    """`style` is the class. In the names of attributes, `_` stands for `-`."""
    pairs = ({"class": style} if style else {}) | attributes
    listed = "".join(f' {key.replace("_", "-")}="{html.escape(str(value))}"' for key, value in pairs.items())
    return Markup(f"<{name}{listed}>{joined(*contents)}</{name}>")


def chips(tally: Tally, *, numbered: bool = True) -> Markup:
    return joined(
        tag("span", f"chip {grade.style}", tag("b", "", f"{number:,} ") if numbered else None, grade.words)
        for grade, number in sorted((+tally).items())
    )


def _html(content: Content) -> str:
    if content is None or isinstance(content, Markup):
        return content or ""
    if not isinstance(content, str):
        return joined(*content)
    text = content if len(content) <= _LONGEST_TEXT else f"{content[:_LONGEST_TEXT]}…"
    return _QUOTED.sub(r"<code>\1</code>", html.escape(text if text.isprintable() else printable(text)))
