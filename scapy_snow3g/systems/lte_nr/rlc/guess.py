"""Find the RLC format of a data bearer from its PDUs.

Each format reads them all and collects evidence, counted roughly in bits: how unlikely it is
that the wrong format would have read something so orderly.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

from scapy_snow3g.codecs.lte_nr import lte_rlc, nr_rlc
from scapy_snow3g.codecs.lte_nr.lte_rlc import DataPdu
from scapy_snow3g.errors import ArgumentError, MalformedPduError
from scapy_snow3g.systems.lte_nr.rlc.history import contradicts

_CODECS = {"lte": lte_rlc, "nr": nr_rlc}
_LEAD_NEEDED = 6
_UNUSUAL = -4
_IMPOSSIBLE = -24  # finite, so that one damaged PDU among many does not decide
_NEARBY_SNS = 8


def guess_format(system: str, pdus: Sequence[bytes]) -> tuple[str, int] | None:
    """The mode and SN size of consecutive PDUs of one direction, or None while they leave it open.

    NR UM shows its SN size only in segments. Until there is one the answer is 12, the usual size.
    """
    if system not in _CODECS:
        raise ArgumentError(f'system must be "lte" or "nr", not {system!r}')
    formats = list(_CODECS[system].FORMATS)
    if system == "nr" and not any(map(nr_rlc.is_um_segment, pdus)):
        formats.remove(("UM", 6))
    ranked = sorted(((_evidence(system, pdus, *form), form) for form in formats), reverse=True)
    (best, form), (second, _) = ranked[:2]
    return form if best - max(second, 0) >= _LEAD_NEEDED else None


def _evidence(system: str, pdus: Sequence[bytes], mode: str, sn_bits: int) -> int:
    codec = _CODECS[system]
    evidence = 0
    numbered: list[DataPdu] = []
    for pdu in pdus:
        try:
            parsed = codec.parse(pdu, mode, sn_bits)
            if parsed is None:
                evidence += 4 if codec.parse_status(pdu, sn_bits).size == len(pdu) else _IMPOSSIBLE
            elif codec.reserved_bits(pdu[0], mode, sn_bits):
                evidence += _IMPOSSIBLE
            elif parsed.sn is None:
                evidence += 4 + _pdcp_evidence(parsed)
            else:
                evidence += _pdcp_evidence(parsed)
                numbered.append(parsed)
        except MalformedPduError:
            evidence += _IMPOSSIBLE
    if numbered and numbered[0].sn == 0 and numbered[0].starts:
        evidence += sn_bits // 2
    return evidence + sum(_order_evidence(*pair, sn_bits) for pair in pairwise(numbered))


def _pdcp_evidence(pdu: DataPdu) -> int:
    """Nearly every SDU is a PDCP data PDU, whose first bit is 1."""
    sdu_starts = list(accumulate(pdu.lengths, initial=0))[0 if pdu.starts else 1 :]
    return sum(1 if pdu.data[at] & 0x80 else _UNUSUAL for at in sdu_starts)


def _order_evidence(before: DataPdu, pdu: DataPdu, sn_bits: int) -> int:
    step = ((pdu.sn or 0) - (before.sn or 0)) % (1 << sn_bits)
    before_end = before.offset + len(before.data)
    if step == 0:
        if contradicts(pdu, [(before.offset, before_end, before.last, before.data)]):
            return _IMPOSSIBLE
        return 16 if pdu.offset == before_end else 0
    if step == 1 and before.last and not pdu.offset:
        return sn_bits if before.ends == pdu.starts else _IMPOSSIBLE
    return sn_bits - 5 if min(step, (1 << sn_bits) - step) <= _NEARBY_SNS else _UNUSUAL
