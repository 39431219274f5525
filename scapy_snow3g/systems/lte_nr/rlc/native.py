"""The reassembler of the C core, which the fast path feeds too. `reassembler.py` is its twin."""

import contextlib

from scapy_snow3g.codecs.traced import Place, concat, mirror, place
from scapy_snow3g.systems.lte_nr.rlc.reassembler import Parser

with contextlib.suppress(ImportError):  # the twin then serves
    from scapy_snow3g.crypto import _core

# The SDUs; each copy in the PDU, by its offset and its original; `overtaken`; and how many were evicted.
Reassembled = tuple[list[bytes | list[Place]], list[tuple[int, Place]], bool, int]


class NativeReassembler:
    def __init__(self, parse: Parser, system: str, mode: str, sn_bits: int, extended_li: bool) -> None:
        self._parse = parse
        self.core = _core.reassembler(system == "nr", mode == "AM", sn_bits, extended_li)
        # PDUs that the fast path had fed when their frame proved unusual, and what they yielded.
        self.ahead: list[tuple[bytes, Reassembled]] = []
        self.overtaken, self.evicted = False, 0

    @property
    def idle(self) -> bool:
        return _core.is_idle(self.core)

    def feed(self, pdu: bytes) -> list[bytes]:
        reassembled = self._fed_before(pdu) or _core.reassemble(self.core, pdu)
        if reassembled is None:
            self._parse(pdu)  # raises the error that says what is wrong with it
            return []
        sdus, repeats, self.overtaken, evicted = reassembled
        self.evicted += evicted
        for at, where in repeats:
            original = place(*where)
            mirror(pdu[at : at + len(original)], original)
        return [sdu if isinstance(sdu, bytes) else concat([place(*each) for each in sdu]) for sdu in sdus]

    def _fed_before(self, pdu: bytes) -> Reassembled | None:
        while self.ahead:
            fed, reassembled = self.ahead.pop(0)
            if fed == pdu:
                return reassembled
        return None
