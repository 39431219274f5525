"""What every kind of protected PDU can do."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from scapy_snow3g.codecs import ip
from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.protection.suite import Suite


class Opened(NamedTuple):
    plaintext: bytes | None  # None without a key
    mac_ok: bool | None  # None if there is no MAC, or no key for it
    evidence: int  # what else speaks for the plaintext: a number of bits, or one of the two objections below


UNEXPECTED = -1  # not what such a bearer usually carries
IMPOSSIBLE = -2  # breaks the protocol's own rules
PROOF = 20  # bits of evidence that confirm a plaintext
UNOPENED = Opened(None, None, 0)
Changes = Mapping[str, Any]


class Sweep(NamedTuple):
    """How to try many COUNTs in one call: run an algorithm over `data`, and look for a pattern."""

    role: int
    data: bytes
    context: int
    patterns: tuple[re.Pattern[bytes], ...] = ip.HEADER_PATTERNS
    offset: int = 0  # from COUNT to what the algorithm is given
    stride: int = 0  # between trials; 0 for one HFN


@dataclass(frozen=True, kw_only=True)
class Scheme(ABC):
    """All inputs for a PDU but its COUNT and keys. A trial is a copy with some fields changed."""

    needs: int  # the roles that apply
    bearer: int
    direction: int
    sn_bits: int
    direction_known: bool = True

    mac_bits: ClassVar[int] = 32
    mac_proves_plaintext: ClassVar[bool] = True
    damage: ClassVar[str | None] = None  # what it means if the MAC is right and the other evidence is not
    carries: ClassVar[str] = "an IP packet"  # unless its evidence is UNEXPECTED
    optional: ClassVar[bool] = False  # without signalling, a PDU that proves to be clear was never protected
    probes: ClassVar[int] = 1  # how many PDUs a search must try before one is likely to tell

    @abstractmethod
    def sn(self, pdu: bytes) -> int: ...

    @abstractmethod
    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened: ...

    @abstractmethod
    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        """The protected form of a clear PDU. The suite holds what `needs` asks for."""

    @abstractmethod
    def unseal(self, pdu: bytes, count: int, suite: Suite) -> bytes:
        """The clear form of a PDU. A wrong MAC stays wrong, where the clear form has one."""

    @property
    def plaintext_offset(self) -> int:
        return 0

    def plaintext(self, clear: bytes) -> bytes:
        return clear[self.plaintext_offset :]

    def lacks(self, suite: Suite) -> str | None:
        """An input that is missing, other than a key."""
        return None

    @property
    def keystream(self) -> tuple[object, ...]:
        """What, beside key and COUNT, makes two PDUs share a keystream. Empty if reuse is normal."""
        return type(self).__name__, self.bearer, self.direction

    def sweep(self, pdu: bytes, suite: Suite) -> Sweep | None:
        return None

    def may_tell(self, pdu: bytes, previous: bytes | None) -> bool:
        """Whether this PDU can show a right guess."""
        return True

    def may_be_ciphered(self, pdu: bytes) -> bool:
        """False if its header says that it is clear."""
        return True

    def variants(self) -> Iterator[Changes]:
        """A few settings that are as likely as those in use."""
        return iter(())

    def alternatives(self) -> Iterator[Changes]:
        """Other settings that the capture leaves open."""
        if not self.direction_known:
            yield {"direction": 1 - self.direction}

    def mistakes(self) -> Iterator[tuple[str, Changes]]:
        """Known errors of senders; each text follows "verifies with"."""
        right, wrong = DIRECTION_NAMES[self.direction], DIRECTION_NAMES[1 - self.direction]
        text = f"DIRECTION {1 - self.direction} ({wrong}) instead of {self.direction} ({right})"
        yield (
            f"{text}: the sender or the capture has the direction flipped",
            {"direction": 1 - self.direction},
        )

    def _bearer_mistakes(self) -> Iterator[tuple[str, Changes]]:
        for bearer in range(32):
            if bearer != self.bearer:
                cause = {self.bearer + 1: "does not reduce the RB identity by one", 0: "always uses 0"}.get(
                    bearer, "or the capture has the wrong bearer"
                )
                yield f"BEARER {bearer} instead of {self.bearer}: the sender {cause}", {"bearer": bearer}
