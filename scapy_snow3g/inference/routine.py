"""What a receiver would do with each of its next PDUs, so that the fast path may do it instead."""

from enum import IntEnum
from typing import NamedTuple

from scapy_snow3g.inference.verdict import Outcome


class Expects(IntEnum):
    """Any other PDU is the receiver's own to judge."""

    OPENS = 0  # to an IP packet, with a right MAC if it has one, under a COUNT that is new
    FAILS = 1  # as those before it did
    IS_CLEAR = 2  # an IP packet, which is to be protected
    IS_UNSIGNED = 3  # the same, with zeros for a MAC, if it has one


class Routine(NamedTuple):
    expects: Expects
    outcome: Outcome
    reason: str | None = None
    may_leap: bool = False  # a PDU need not be the next in order, but may lie ahead
    may_be_late: bool = False
    page: int = 0  # of the ledger
