"""Which handset an LLC frame belongs to."""

from scapy_snow3g.capture.units import LlcInfo
from scapy_snow3g.codecs import gmm, llc
from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.gprs.anonymous import Anonymous
from scapy_snow3g.gprs.mobile import Mobile, clear_gmm
from scapy_snow3g.security.journal import Journal
from scapy_snow3g.security.registry import Registry
from scapy_snow3g.security.verdict import Handset

_MAX_IDS = 16
_FROM_P_TMSI, _LOCAL = 0x80000000, 0x40000000  # bits of a TLLI (TS 23.003 2.6)


class Gprs:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._mobiles = Registry[Mobile](journal)
        self._anonymous = Anonymous(self._new, several=len(journal.ring.entries) > 1)

    def receive(self, info: LlcInfo, frame: bytes) -> None:
        if llc.is_dummy(frame):
            return
        header = llc.parse_header(frame)
        direction, tlli, old_tlli = info
        if tlli is None or direction is None:
            mobile, direction = self._anonymous.identify(frame, header, direction)
        else:
            mobile = self._mobiles.get(tlli) or self._meet(tlli, old_tlli)
            if header.sapi == llc.SAPI_GMM and direction == UPLINK:
                mobile = self._sender(mobile, tlli, clear_gmm(frame, header))
        mobile.receive(frame, header, direction)

    def _meet(self, tlli: int, old_tlli: int | None) -> Mobile:
        known = self._mobiles.get(old_tlli) or self._mobiles.get(_twin(tlli))
        return self._assign(tlli, known or self._new(f"{tlli:#010x}", tlli))

    def _sender(self, mobile: Mobile, tlli: int, message: bytes) -> Mobile:
        """An attach under a TLLI that its holder has left behind is another handset's."""
        if message[:2] == gmm.ATTACH_REQUEST and mobile.tlli not in (None, tlli, _twin(tlli)):
            mobile = self._assign(tlli, self._new(f"{tlli:#010x}", tlli))
        mobile.tlli = tlli
        return mobile

    def _new(self, label: str, *ids: int) -> Mobile:
        return Mobile(self._journal, Handset("gprs", label, self._journal.ring, list(ids)), self._assign)

    def _assign(self, tlli: int, mobile: Mobile) -> Mobile:
        ids = mobile.handset.ids
        if ids and tlli not in ids:
            ids[:] = *ids[1 - _MAX_IDS :], tlli
        return self._mobiles.put(tlli, mobile)


def _twin(tlli: int) -> int | None:
    """A foreign TLLI and a local one come from the same P-TMSI."""
    return tlli ^ _LOCAL if tlli & _FROM_P_TMSI else None
