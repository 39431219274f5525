"""A verdict in one word, and so in one colour."""

from collections import Counter
from collections.abc import Mapping
from enum import IntEnum
from functools import cache

from scapy_snow3g.inference import verdict
from scapy_snow3g.inference.verdict import Outcome


class Grade(IntEnum):
    """Worst first."""

    BAD = 0
    UNREAD = 1
    UNCHECKED = 2
    OK = 3
    DECIPHERED = 4
    UNCONFIRMED = 5
    CLEAR = 6

    @property
    def style(self) -> str:
        return self.name.lower()

    @property
    def words(self) -> str:
        return _WORDS.get(self, self.style)


_WORDS = {
    Grade.BAD: "bad MAC",
    Grade.UNREAD: "not deciphered",
    Grade.UNCHECKED: "MAC unchecked",
    Grade.OK: "MAC ok",
}
_WITHOUT_MAC = {verdict.CONFIRMED: Grade.DECIPHERED, verdict.UNCONFIRMED: Grade.UNCONFIRMED}
TROUBLE = (Grade.BAD, Grade.UNREAD, Grade.UNCHECKED)
Tally = Counter[Grade]


@cache
def grade_of(outcome: Outcome) -> Grade:
    if outcome.integrity == verdict.BAD:
        return Grade.BAD
    if outcome.unreadable:
        return Grade.UNREAD
    if outcome.integrity == verdict.UNCHECKED:
        return Grade.UNCHECKED
    return Grade.OK if outcome.integrity == verdict.OK else _WITHOUT_MAC.get(outcome.deciphered, Grade.CLEAR)


def tally_of(*counted: Mapping[Outcome, int]) -> Tally:
    """Of the protected PDUs."""
    tally = Tally()
    for outcomes in counted:
        for outcome, number in outcomes.items():
            tally[grade_of(outcome)] += number * outcome.protected
    return +tally


def worst(tally: Tally) -> Grade:
    return min(+tally, default=Grade.CLEAR)
