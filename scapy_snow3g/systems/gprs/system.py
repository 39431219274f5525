"""Which handset an LLC frame belongs to."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from scapy_snow3g.capture.units import LlcInfo
from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.gprs import gmm, llc
from scapy_snow3g.codecs.traced import Traced
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal, Slot
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.verdict import Handset, handset_of
from scapy_snow3g.systems.gprs.anonymous import Anonymous
from scapy_snow3g.systems.gprs.mobile import Mobile, clear_gmm
from scapy_snow3g.systems.registry import Registry

_MAX_IDS = 16
_MAX_UNNAMED, _MAX_KEPT = 32, 4096  # frames of one handset, and of all
_FROM_P_TMSI, _LOCAL = 0x80000000, 0x40000000  # bits of a TLLI (TS 23.003 2.6)


class _Kept(NamedTuple):
    mobile: Mobile
    slot: Slot
    frame: bytes
    direction: int
    cut: Callable[[], str] | None


class Gprs:
    def __init__(self, journal: Journal, receivers: Receivers) -> None:
        self._journal = journal
        self._mobiles = Registry[Mobile](journal)  # by TLLI and by IMSI
        self._anonymous = Anonymous(self._new, several=len(journal.ring.entries) > 1)
        self._has_imsis = False
        self._kept: deque[_Kept] = deque(maxlen=_MAX_KEPT)

    def receive(self, info: LlcInfo, frame: bytes) -> None:
        if llc.is_dummy(frame):
            return
        header = llc.parse_header(frame)
        direction, tlli, old_tlli, identity = info
        if tlli is None or direction is None:
            mobile, direction = self._anonymous.identify(frame, header, direction)
        else:
            mobile = self._mobiles.get(tlli) or self._meet(tlli, old_tlli)
            if header.sapi == llc.SAPI_GMM and direction == UPLINK:
                mobile = self._sender(mobile, tlli, clear_gmm(frame, header))
            if identity and (imsi := gmm.imsi(identity)) and imsi != mobile.handset.imsi:
                mobile = self._name(mobile, tlli, imsi)
            self._keep(mobile, frame, direction)
        mobile.receive(frame, header, direction)

    def _keep(self, mobile: Mobile, frame: bytes, direction: int) -> None:
        """A new TLLI first shows in the uplink, and only the downlink says whose it is."""
        if mobile.unnamed_frames is not None:
            self._kept.append(_Kept(mobile, self._journal.frame, frame, direction, self._journal.cut))
            mobile.unnamed_frames = (
                mobile.unnamed_frames + 1 if mobile.unnamed_frames < _MAX_UNNAMED else None
            )

    def _name(self, mobile: Mobile, tlli: int, imsi: str) -> Mobile:
        """The handset that BSSGP says a TLLI belongs to."""
        known, self._has_imsis = self._mobiles.get(imsi), True
        if mobile.handset.imsi:  # the TLLI has passed to another
            mobile = self._assign(tlli, known or self._new(f"{tlli:#010x}", tlli))
        elif known:
            mobile = self._merge(mobile, known)
        mobile.handset.imsi, mobile.unnamed_frames = imsi, None
        mobile.handset.show(imsi=imsi)
        return self._mobiles.put(imsi, mobile)

    def _merge(self, stranger: Mobile, known: Mobile) -> Mobile:
        """Read its frames again as those of `known`. If some have left, it goes on under the other's name."""
        journal, handset = self._journal, stranger.handset
        kept = [
            each for each in self._kept if each.mobile is stranger and each.slot.number > journal.released
        ]
        if len(kept) != stranger.unnamed_frames:
            handset.prove_to_be(known.handset.same_as or known.handset)
            handset.ids[:0] = known.handset.ids
            return stranger
        stranger.abandon()
        for each in kept:
            each.slot.events[:] = [event for event in each.slot.events if handset_of(event) is not handset]
            if isinstance(each.frame, Traced):
                each.frame.resize(None)
                each.frame.put(0, bytes(each.frame))
        for tlli in handset.ids:
            self._assign(tlli, known)
        known.tlli, cut = stranger.tlli or known.tlli, journal.cut
        for each in kept:
            journal.cut = each.cut
            with journal.at(each.slot), suppress(MalformedPduError):  # it was noted the first time
                known.receive(each.frame, llc.parse_header(each.frame), each.direction)
        journal.cut = cut
        return known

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
        mobile = Mobile(self._journal, Handset("gprs", label, self._journal.ring, list(ids)), self._assign)
        mobile.unnamed_frames = 0 if ids and self._has_imsis else None
        return mobile

    def _assign(self, tlli: int, mobile: Mobile) -> Mobile:
        ids = mobile.handset.ids
        if ids and tlli not in ids:
            ids[:] = *ids[1 - _MAX_IDS :], tlli
        return self._mobiles.put(tlli, mobile)


def _twin(tlli: int) -> int | None:
    """A foreign TLLI and a local one come from the same P-TMSI."""
    return tlli ^ _LOCAL if tlli & _FROM_P_TMSI else None
