"""Which handset an LLC frame belongs to."""

from contextlib import suppress
from typing import NamedTuple

from scapy_snow3g.capture.units import LlcInfo
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.gprs import gmm, llc
from scapy_snow3g.codecs.traced import Traced
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal, Slot
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.verdict import Handset, handset_of
from scapy_snow3g.systems.gprs.mobile import Mobile
from scapy_snow3g.systems.registry import Registry

_MAX_IDS = 16  # TLLIs of one handset
_MAX_UNNAMED = 32  # frames that are kept of a handset until its IMSI is known
_MAX_WITHOUT_TLLI = 64  # handsets
_DOWNLINK_ONLY = {llc.XID_IOV_UI, llc.XID_IOV_I, llc.XID_I_IOV_UI, llc.XID_RESET}
_FROM_P_TMSI, _LOCAL = 0x80000000, 0x40000000  # bits of a TLLI (TS 23.003 2.6)


class _Kept(NamedTuple):
    slot: Slot
    frame: bytes
    direction: int


class Gprs:
    def __init__(self, journal: Journal, receivers: Receivers) -> None:
        self._journal, self._receivers = journal, receivers
        self._mobiles = Registry[Mobile](journal)  # by TLLI and by IMSI
        self._has_imsis = False
        # A new TLLI first shows in the uplink, and only the downlink says whose it is.
        self._unnamed: dict[Mobile, list[_Kept]] = {}
        self._without_tlli: list[Mobile] = []  # the latest to fit comes first
        self._signalling: Mobile | None = None  # takes their clear frames, in which nothing tells
        self._numbered = 0

    def receive(self, info: LlcInfo, frame: bytes) -> None:
        if llc.is_dummy(frame):
            return
        header = llc.parse_header(frame)
        direction, tlli, old_tlli, identity = info
        if tlli is None or direction is None:
            mobile, direction = self._by_trial(frame, header, direction)
        else:
            mobile = self._mobiles.get(tlli) or self._assign(
                self._mobiles.get(old_tlli) or self._mobiles.get(_twin(tlli)), tlli
            )
            if header.sapi == llc.SAPI_GMM and direction == UPLINK:
                left_behind = mobile.tlli not in (None, tlli, _twin(tlli))
                if left_behind and llc.clear_gmm(frame, header)[:2] == gmm.ATTACH_REQUEST:
                    mobile = self._assign(None, tlli)  # another handset has picked it
                mobile.tlli = tlli
            if identity and (imsi := gmm.imsi(identity)) and imsi != mobile.handset.imsi:
                mobile = self._name(mobile, tlli, imsi)
        if (kept := self._unnamed.get(mobile)) is not None:
            kept.append(_Kept(self._journal.frame, frame, direction))
            if len(kept) > _MAX_UNNAMED:
                del self._unnamed[mobile]
        mobile.receive(frame, header, direction, kept is not None)

    def _assign(self, mobile: Mobile | None, tlli: int) -> Mobile:
        """Give a TLLI to a handset, or to a new one."""
        if mobile is None:
            mobile = self._new(f"{tlli:#010x}", tlli)
            while self._unnamed and self._has_left(oldest := next(iter(self._unnamed))):
                del self._unnamed[oldest]
            if self._has_imsis:
                self._unnamed[mobile] = []
        ids = mobile.handset.ids
        if ids and tlli not in ids:
            ids[:] = *ids[1 - _MAX_IDS :], tlli
        return self._mobiles.put(tlli, mobile)

    def _new(self, label: str, *ids: int) -> Mobile:
        handset = Handset("gprs", label, self._receivers.ring, list(ids))
        return Mobile(self._journal, self._receivers, handset, self._assign)

    def _has_left(self, mobile: Mobile) -> bool:
        """Whether it is too late to read all its frames again."""
        kept = self._unnamed.get(mobile)
        return kept is None or any(each.slot.number <= self._journal.released for each in kept)

    def _name(self, mobile: Mobile, tlli: int, imsi: str) -> Mobile:
        """The handset that BSSGP says a TLLI belongs to."""
        known, self._has_imsis = self._mobiles.get(imsi), True
        if mobile.handset.imsi:  # the TLLI has passed to another
            mobile = self._assign(known, tlli)
        elif known and self._has_left(mobile):  # it goes on by itself, under the other's name
            mobile.handset.prove_to_be(known.handset.same_as or known.handset)
            mobile.handset.ids[:0] = known.handset.ids
        elif known:
            mobile = self._read_again(mobile, known)
        self._unnamed.pop(mobile, None)
        mobile.handset.imsi = imsi
        mobile.handset.show(imsi=imsi)
        return self._mobiles.put(imsi, mobile)

    def _read_again(self, stranger: Mobile, known: Mobile) -> Mobile:
        kept = self._unnamed.pop(stranger)
        stranger.abandon()
        for slot, frame, _ in kept:
            self._journal.withdraw(slot, lambda event: handset_of(event) is stranger.handset)
            if isinstance(frame, Traced):  # undo any rewriting
                frame.resize(None)
                frame.put(0, bytes(frame))
        for tlli in stranger.handset.ids:
            self._assign(known, tlli)
        known.tlli = stranger.tlli or known.tlli
        for slot, frame, direction in kept:
            with self._journal.at(slot), suppress(MalformedPduError):  # it was noted the first time
                known.receive(frame, llc.parse_header(frame), direction)
        return known

    def _by_trial(self, frame: bytes, header: llc.Header, stated: int | None) -> tuple[Mobile, int]:
        """Where the carrier gives no TLLI, and perhaps no direction, the FCS or MAC must tell."""
        likely = _likely_direction(frame, header) if stated is None else stated
        mobiles, several = self._without_tlli, len(self._receivers.ring.entries) > 1
        current = self._signalling = self._signalling or self._add_without_tlli()
        if several and current.is_newcomer(llc.clear_gmm(frame, header)):
            self._signalling = self._add_without_tlli()
            return self._signalling, likely
        # A handset that has no key yet could take any, so it is asked last.
        for mobile in sorted(mobiles, key=lambda mobile: mobile.handset.entry is None):
            for direction in (likely, 1 - likely) if stated is None else (likely,):
                if mobile.fits(frame, header, direction):
                    mobiles.insert(0, mobiles.pop(mobiles.index(mobile)))
                    return mobile, direction
        if not header.ciphered or self._receivers.protecting:
            return current, likely
        # It fits nobody. Under a handset whose keys and COUNT are known, it would pass for a forgery.
        for mobile in mobiles:
            if mobile.handset.entry is None or not (several or mobile.knows_count(header, likely)):
                return mobile, likely
        return self._add_without_tlli(), likely

    def _add_without_tlli(self) -> Mobile:
        self._numbered += 1
        self._without_tlli.insert(0, self._new(f"handset {self._numbered}"))
        if len(self._without_tlli) > _MAX_WITHOUT_TLLI:
            self._without_tlli.pop()
            self._journal.note(
                f"more than {_MAX_WITHOUT_TLLI} handsets had no TLLI; the idlest was forgotten"
            )
        return self._without_tlli[0]


def _twin(tlli: int) -> int | None:
    """A foreign TLLI and a local one come from the same P-TMSI."""
    return tlli ^ _LOCAL if tlli & _FROM_P_TMSI else None


def _likely_direction(frame: bytes, header: llc.Header) -> int:
    """C/R is the last resort: osmo-sgsn clears it in the downlink too."""
    xid = llc.parse_xid(frame[header.size : -llc.FCS_SIZE]) if header.may_carry_xid else []
    if (
        any(kind in _DOWNLINK_ONLY for kind, _, _ in xid)
        or llc.clear_gmm(frame, header)[:2] in gmm.FROM_NETWORK
    ):
        return DOWNLINK
    is_response = header.format == "U" and header.number in (llc.U_UA, llc.U_DM)
    return DOWNLINK if llc.command_response_bit(frame) != is_response else UPLINK
