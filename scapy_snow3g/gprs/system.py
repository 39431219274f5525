"""Which handset an LLC frame belongs to, and which way it goes."""

from scapy_snow3g.capture.units import LlcInfo
from scapy_snow3g.codecs import gmm, llc
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.gprs.mobile import Mobile
from scapy_snow3g.security.journal import Journal
from scapy_snow3g.security.registry import Registry
from scapy_snow3g.security.verdict import Handset

_MAX_ANONYMOUS = 64
_FOREIGN_TO_LOCAL = 0x40000000


class Gprs:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._mobiles = Registry[Mobile](journal)
        self._anonymous: list[Mobile] = []  # the most recent first
        self._named = 0

    def receive(self, info: LlcInfo, frame: bytes) -> None:
        if frame[1:4] == b"\xc0\x01\x2b" and llc.is_dummy(frame):
            return
        header = llc.parse_header(frame)
        direction, tlli, old_tlli = info
        if tlli is not None and direction is not None:
            mobile = self._mobiles.get(tlli) or self._meet(tlli, old_tlli)
        else:
            mobile, direction = self._identify(frame, header, direction)
        mobile.receive(frame, header, direction)

    def _meet(self, tlli: int, old_tlli: int | None) -> Mobile:
        # A foreign TLLI and a local one come from the same P-TMSI (TS 23.003 2.6).
        twin = tlli ^ _FOREIGN_TO_LOCAL if tlli >> 31 else None
        mobile = self._mobiles.get(old_tlli) or self._mobiles.get(twin) or self._new(f"{tlli:#010x}", [tlli])
        self._assign(tlli, mobile)
        return mobile

    def _new(self, label: str, ids: list[int]) -> Mobile:
        return Mobile(self._journal, Handset("gprs", label, self._journal.ring, ids), self._assign)

    def _assign(self, tlli: int, mobile: Mobile) -> None:
        self._mobiles.put(tlli, mobile)
        if mobile.handset.ids and tlli not in mobile.handset.ids:
            mobile.handset.ids[:] = *mobile.handset.ids[-15:], tlli

    def _identify(self, frame: bytes, header: llc.Header, stated: int | None) -> tuple[Mobile, int]:
        """With no TLLI, or no direction, the FCS or MAC must tell."""
        likely = _likely_direction(frame, header) if stated is None else stated
        mobiles = self._anonymous
        several = len(self._journal.ring.entries) > 1
        if not mobiles or (
            several and len(mobiles) < _MAX_ANONYMOUS and all(m.handset.entry for m in mobiles)
        ):
            self._named += 1
            mobiles.append(self._new(f"handset {self._named}", []))
        if len(mobiles) == 1 and stated is not None:
            return mobiles[0], stated
        # The handset that has no key yet could take any, so it is asked last; and it takes all signalling.
        mobiles.sort(key=lambda mobile: mobile.handset.entry is None)
        for mobile in mobiles:
            for direction in (likely, 1 - likely)[: 1 + (stated is None)]:
                if mobile.fits(frame, header, direction):
                    mobiles.insert(0, mobiles.pop(mobiles.index(mobile)))
                    return mobile, direction
        protected = header.ciphered or header.has_mac or header.format == "I"
        return mobiles[0 if protected else -1], likely


def _likely_direction(frame: bytes, header: llc.Header) -> int:
    """C/R is a poor witness: osmo-sgsn clears it in the downlink too."""
    if header.format == "U" and header.number in (llc.U_XID, llc.U_SABM, llc.U_UA):
        kinds = {kind for kind, _, _ in llc.parse_xid(frame[header.size : -llc.FCS_SIZE])}
        if kinds & {llc.XID_IOV_UI, llc.XID_IOV_I, llc.XID_I_IOV_UI, llc.XID_RESET}:
            return DOWNLINK
    if header.format == "UI" and header.sapi == llc.SAPI_GMM and frame[3:5] == gmm.CHALLENGE:
        return DOWNLINK
    is_response = header.format == "U" and header.number in (llc.U_UA, llc.U_DM)
    return DOWNLINK if bool(frame[0] & 0x40) != is_response else UPLINK
