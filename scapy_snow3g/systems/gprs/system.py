"""Which handset an LLC frame belongs to."""

from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from scapy_snow3g.capture.gsmtap import RlcMacInfo
from scapy_snow3g.capture.units import LlcInfo
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.gprs import gmm, llc
from scapy_snow3g.codecs.traced import Traced
from scapy_snow3g.errors import CaptureError, MalformedPduError
from scapy_snow3g.inference.journal import Journal, Slot
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.verdict import BAD, FAILED, Handset, Verdict, handset_of
from scapy_snow3g.systems.gprs.mobile import Mobile
from scapy_snow3g.systems.gprs.tbf import Tbfs
from scapy_snow3g.systems.registry import Registries, Registry

_MAX_IDS = 16  # TLLIs of one handset
_MAX_UNNAMED = 32  # frames that are kept of a handset until its IMSI is known
_MAX_RECENT = 1024  # frames among which a copy finds its original
_MAX_WITHOUT_TLLI = 64  # handsets
_DOWNLINK_ONLY = {llc.XID_IOV_UI, llc.XID_IOV_I, llc.XID_I_IOV_UI, llc.XID_RESET}
_FROM_P_TMSI, _LOCAL = 0x80000000, 0x40000000  # bits of a TLLI (TS 23.003 2.6)


class _Arrival(NamedTuple):
    """An LLC frame, kept in case it must be read again."""

    slot: Slot
    tlli: int | None
    frame: bytes
    direction: int


class _Recent(NamedTuple):
    kept: _Arrival
    read_copy: Callable[[bytes], object]


class Gprs:
    def __init__(self, journal: Journal, receivers: Receivers, registries: Registries) -> None:
        self._journal, self._receivers = journal, receivers
        self._mobiles: Registry[Mobile] = registries.new()  # by TLLI and by IMSI
        self._has_imsis = False
        # A new TLLI first shows in the uplink, and only the downlink says whose it is.
        self._unnamed: dict[Mobile, list[_Arrival]] = {}
        self._recent: OrderedDict[tuple[Mobile, int, bytes], _Recent] = OrderedDict()
        self._without_tlli: list[Mobile] = []  # the latest to fit comes first
        self._signalling: Mobile | None = None  # takes their clear frames, in which nothing tells
        self._numbered = 0
        self._tbfs = Tbfs(journal)

    def receive(self, info: LlcInfo | RlcMacInfo, pdu: bytes) -> None:
        if isinstance(info, LlcInfo):
            self._receive_frame(info, pdu)
            return
        for llc_info, frame in self._tbfs.receive(info, pdu):
            try:
                self._receive_frame(llc_info, frame)
            except MalformedPduError as error:  # the block may hold further frames
                self._journal.unread(str(error))
            if isinstance(frame, Traced) and len(frame.final()) > len(frame):
                number = self._journal.frame.number
                raise CaptureError(
                    f"cannot protect frame {number}: its RLC/MAC blocks have no room for a MAC"
                )

    def _receive_frame(self, info: LlcInfo, frame: bytes) -> None:
        if llc.is_dummy(frame):
            return
        header = llc.parse_header(frame)
        direction, tlli, old_tlli, identity = info
        if tlli is None or direction is None:
            mobile, direction = self._by_trial(frame, header, direction)
        else:
            get = self._mobiles.get
            mobile = get(tlli) or self._assign(get(old_tlli) or get(_twin(tlli)), tlli)
            if header.sapi == llc.SAPI_GMM and direction == UPLINK:
                left_behind = mobile.tlli not in (None, tlli, _twin(tlli))
                if left_behind and llc.clear_gmm(frame, header)[:2] == gmm.ATTACH_REQUEST:
                    mobile = self._assign(None, tlli)  # another handset has picked it
                mobile.tlli = tlli
            if identity and (imsi := gmm.imsi(identity)) and imsi != mobile.handset.imsi:
                mobile = self._name(mobile, tlli, imsi)
        kept = _Arrival(self._journal.frame, tlli, frame, direction)
        if (unnamed := self._unnamed.get(mobile)) is not None:
            unnamed.append(kept)
            if len(unnamed) > _MAX_UNNAMED and not self._receivers.protecting:
                del self._unnamed[mobile]
        self._read(mobile, kept, header, unnamed is not None)

    def _read(self, mobile: Mobile, kept: _Arrival, header: llc.Header, provisional: bool) -> None:
        """A capture at a Gb proxy or a PCU shows each frame on two legs."""
        key = mobile, kept.direction, kept.frame
        first = self._recent.get(key)
        if first and first.kept.slot.path != kept.slot.path:
            first.read_copy(kept.frame)
            return
        self._recent[key] = _Recent(kept, mobile.receive(kept.frame, header, kept.direction, provisional))
        self._recent.move_to_end(key)
        if len(self._recent) > _MAX_RECENT:
            self._recent.popitem(last=False)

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
            old, mobile = mobile, self._assign(known, tlli)
            self._read_again(self._failed_uplink(old, tlli), old, mobile)
        elif known:
            mobile = self._merge(mobile, known)
        self._unnamed.pop(mobile, None)
        mobile.handset.imsi = imsi
        mobile.handset.show(imsi=imsi)
        return self._mobiles.put(imsi, mobile)

    def _merge(self, stranger: Mobile, known: Mobile) -> Mobile:
        """Read its frames again as those of `known`. Too late for that, it goes on under the other's name."""
        too_late = self._has_left(stranger)
        if too_late and (stranger.was_challenged or not self._receivers.protecting):
            stranger.handset.prove_to_be(known.handset.same_as or known.handset)
            stranger.handset.ids[:0] = known.handset.ids
            return stranger
        if too_late:
            self._journal.unread("frames under a new TLLI were written before BSSGP said whose it is")
        stranger.withdraw()
        for tlli in stranger.handset.ids:
            self._assign(known, tlli)
        known.tlli = stranger.tlli or known.tlli
        self._read_again(self._unnamed.pop(stranger, []), stranger, known)
        return known

    def _failed_uplink(self, mobile: Mobile, tlli: int) -> list[_Arrival]:
        """The frames since its last downlink under this TLLI that did not open as its own."""
        frames: list[_Arrival] = []
        for (owner, direction, _), (kept, _) in self._recent.items():
            if owner is mobile and kept.tlli == tlli:
                outcomes = (each.outcome for each in kept.slot.events if isinstance(each, Verdict))
                if direction == DOWNLINK:
                    frames.clear()
                elif any(each.integrity == BAD or each.deciphered == FAILED for each in outcomes):
                    frames.append(kept)
        return frames

    def _read_again(self, frames: list[_Arrival], wrong: Mobile, right: Mobile) -> None:
        for kept in frames:
            slot, frame = kept.slot, kept.frame
            if slot.number <= self._journal.released:
                continue
            wrong.withdraw(frame)
            self._journal.withdraw(slot, lambda event: handset_of(event) is wrong.handset)
            if isinstance(frame, Traced):  # undo any rewriting
                frame.resize(None)
                frame.put(0, bytes(frame))
            with self._journal.at(slot), suppress(MalformedPduError):  # it was noted the first time
                self._read(right, kept, llc.parse_header(frame), False)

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
    message_type = llc.clear_gmm(frame, header)[:2]
    if message_type in gmm.FROM_NETWORK or any(kind in _DOWNLINK_ONLY for kind, _, _ in xid):
        return DOWNLINK
    is_response = header.format == "U" and header.number in (llc.U_UA, llc.U_DM)
    return DOWNLINK if llc.command_response_bit(frame) != is_response else UPLINK
