"""Frames whose carrier gives no TLLI, or no direction: the FCS or MAC must tell."""

from collections.abc import Callable

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.gprs import gmm, llc
from scapy_snow3g.systems.gprs.mobile import Mobile, clear_gmm

MAX_HANDSETS = 64
_DOWNLINK_ONLY = {llc.XID_IOV_UI, llc.XID_IOV_I, llc.XID_I_IOV_UI, llc.XID_RESET}


class Anonymous:
    """With keys for `several` handsets, a new attach or challenge is taken to be another handset's."""

    def __init__(self, new: Callable[[str], Mobile], *, several: bool) -> None:
        self._new, self._several = new, several
        self._mobiles: list[Mobile] = []  # the latest to fit comes first
        self._signalling: Mobile | None = None  # takes the clear frames, in which nothing tells
        self._named = 0

    def identify(self, frame: bytes, header: llc.Header, stated: int | None) -> tuple[Mobile, int]:
        likely = _likely_direction(frame, header) if stated is None else stated
        current = self._signalling = self._signalling or self._add()
        message = clear_gmm(frame, header)
        if self._several and _is_newcomer(message, current):
            self._signalling = self._add()
            return self._signalling, likely
        directions = (likely, 1 - likely) if stated is None else (likely,)
        # A handset that has no key yet could take any, so it is asked last.
        for mobile in sorted(self._mobiles, key=lambda mobile: mobile.handset.entry is None):
            for direction in directions:
                if mobile.fits(frame, header, direction):
                    self._mobiles.insert(0, self._mobiles.pop(self._mobiles.index(mobile)))
                    return mobile, direction
        if not header.ciphered or current.journal.sealing:
            return current, likely
        # It fits nobody. Under a handset whose keys and COUNT are known, it would pass for a forgery.
        for mobile in self._mobiles:
            if mobile.handset.entry is None or not (
                self._several or mobile.link(header, likely).counter.anchored
            ):
                return mobile, likely
        return self._add(), likely

    def _add(self) -> Mobile:
        self._named += 1
        mobile = self._new(f"handset {self._named}")
        if len(self._mobiles) == MAX_HANDSETS:
            self._mobiles.pop()
            mobile.journal.note(f"more than {MAX_HANDSETS} handsets had no TLLI; the idlest was forgotten")
        self._mobiles.insert(0, mobile)
        return mobile


def _is_newcomer(message: bytes, current: Mobile) -> bool:
    earlier = current.authentication.challenge
    if earlier is None and current.handset.entry is None:
        return False
    challenge = gmm.challenge(message) if message[:2] == gmm.CHALLENGE else None
    return message[:2] == gmm.ATTACH_REQUEST or bool(challenge and challenge.rand and challenge != earlier)


def _likely_direction(frame: bytes, header: llc.Header) -> int:
    """C/R is the last resort: osmo-sgsn clears it in the downlink too."""
    if header.may_carry_xid:
        kinds = {kind for kind, _, _ in llc.parse_xid(frame[header.size : -llc.FCS_SIZE])}
        if kinds & _DOWNLINK_ONLY:
            return DOWNLINK
    if bytes(clear_gmm(frame, header)[:2]) in gmm.FROM_NETWORK:
        return DOWNLINK
    is_response = header.format == "U" and header.number in (llc.U_UA, llc.U_DM)
    return DOWNLINK if llc.command_response_bit(frame) != is_response else UPLINK
