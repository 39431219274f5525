"""One GPRS handset: which of its frames are protected how, and which restart its links."""

from collections.abc import Callable
from typing import Any

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.gprs import gmm, llc
from scapy_snow3g.codecs.traced import Traced, when_written
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.rewriting import refuse_as_protected
from scapy_snow3g.inference.verdict import Handset, Message
from scapy_snow3g.protection.fcs import fcs, fcs_is_right
from scapy_snow3g.protection.llc import LlcScheme
from scapy_snow3g.protection.scheme import Changes
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY
from scapy_snow3g.systems.gprs.authentication import Authentication
from scapy_snow3g.systems.gprs.link import Link
from scapy_snow3g.systems.gprs.parameters import Parameters


class Mobile:
    """`assign` is told of each TLLI that the network gives it."""

    def __init__(self, journal: Journal, handset: Handset, assign: Callable[[int, "Mobile"], object]) -> None:
        self.journal: Journal = journal
        self.handset: Handset = handset
        self.authentication: Authentication = Authentication(journal, handset)
        self.parameters: Parameters = Parameters(handset)
        self.tlli: int | None = None  # that it last signalled under
        self.unnamed_frames: int | None = None  # how many are kept, in case its IMSI shows it to be known
        self._assign = assign
        self._links: dict[tuple[int, int, bool], Link] = {}  # by SAPI, direction and acknowledged mode
        self._from_zero = False  # a reset has been seen, so UI frames on any SAPI count from 0

    def receive(self, frame: bytes, header: llc.Header, direction: int) -> None:
        if header.format in ("U", "S"):
            self._control(frame, header, direction)
            return
        if header.number == 0 and clear_gmm(frame, header)[:2] == gmm.ATTACH_REQUEST:
            self._attach(self.link(header, direction))
        link = self.link(header, direction)
        needs = self._to_apply(frame, header) if self.journal.sealing else self._applied(frame, header)
        unsigned = header.format == "UI" and not header.has_mac
        demanded = self.authentication.demanded(header.sapi) if unsigned else None
        if needs:
            scheme = link.scheme(needs, header.size)
            self._channel(link, scheme, frame).receive(scheme, frame, self.journal.cut, demanded)
        else:
            self._check_fcs(frame, header)
            link.receive_clear(frame, header, demanded)

    def fits(self, frame: bytes, header: llc.Header, direction: int) -> bool:
        """Whether an FCS or MAC shows a frame to be this handset's."""
        if header.format in ("U", "S") or self.journal.sealing:
            return False
        keys, link, needs = self.authentication, self.link(header, direction), _shown(frame, header)
        if not needs:
            return keys.signed(clear_gmm(frame, header), direction)
        scheme = link.scheme(needs, header.size)
        return any(link.channel(each).fits(scheme, frame) for each in (keys.context, keys.retiring) if each)

    def link(self, header: llc.Header, direction: int) -> Link:
        key = header.sapi, direction, header.format == "I"
        link = self._links.get(key)
        if link is None:
            link = self._links[key] = Link(
                self, *key, 0 if self._from_zero and header.format == "UI" else None
            )
        return link

    def abandon(self) -> None:
        """Its frames are read again as another's, so nothing waits for a verdict any more."""
        for channel in (each for link in self._links.values() for each in link.channels.values()):
            channel.waiting.clear()

    def follow_gmm(self, message: bytes, direction: int) -> None:
        if (tlli := gmm.assigned_tlli(message)) is not None:
            self._assign(tlli, self)
        self.authentication.follow(message, direction)

    def adopt(self, finder: Link, changes: Changes) -> None:
        """What the search found on one link holds for the others of its mode. IOV-I is a SAPI's own."""
        self.parameters.adopt(changes, finder.sapi, finder.acknowledged)
        for link in self._links.values():
            if link.acknowledged == finder.acknowledged:
                link.schemes.clear()
                if link is not finder and (link.sapi == finder.sapi or not link.acknowledged):
                    for channel in link.channels.values():
                        channel.revise(changes)

    def _channel(self, link: Link, scheme: LlcScheme, frame: bytes) -> Receiver[Any, Any]:
        """The old keys last until the handset's answer, and longer for data that it had queued."""
        keys = self.authentication
        channel, retiring = link.channel(keys.context), keys.retiring
        if retiring is None or channel.verified:
            return channel
        if self.journal.sealing:
            return channel if keys.answered else link.channel(retiring)
        queued = link.direction == UPLINK and link.sapi in llc.SNDCP_SAPIS
        if (keys.answered and not queued) or _opens(channel, scheme, frame):
            return channel
        old = link.channel(retiring)
        if retiring.verified:
            return old if old.fits(scheme, frame) else channel
        return channel if keys.answered or channel.fits(scheme, frame) else old

    def _applied(self, frame: bytes, header: llc.Header) -> int:
        """The roles that a captured frame is under."""
        keys = self.authentication
        needs = _shown(frame, header)
        if keys.context.signalled[CIPHER] != "GEA0":
            return needs
        if bytes(clear_gmm(frame, header)[:2]) in gmm.NEVER_CIPHERED:
            return needs
        ciphered = needs & CIPHER and (header.ciphered or keys.retiring)
        if ciphered and not keys.retiring:
            keys.lose_track()
        elif not (ciphered or header.has_mac):
            self._check_fcs(frame, header)
        return needs | CIPHER

    def _to_apply(self, frame: bytes, header: llc.Header) -> int:
        """The roles that a clear frame is to be put under."""
        if header.ciphered and not fcs_is_right(frame, header):
            raise refuse_as_protected(self.journal.frame.number)
        kind = bytes(frame[header.size : header.size + 2]) if header.sapi == llc.SAPI_GMM else b""
        if kind in gmm.NEVER_CIPHERED - gmm.IDENTIFICATION:
            return INTEGRITY * header.has_mac
        keys = self.authentication
        context = keys.context if keys.answered else keys.retiring or keys.context
        ciphered = kind not in gmm.NEVER_CIPHERED and (header.ciphered or context.named(CIPHER) is not None)
        covered = header.format == "UI" and (
            keys.signs_user_data is not False or header.sapi not in llc.SNDCP_SAPIS
        )
        signed = header.has_mac or (covered and context.named(INTEGRITY) is not None)
        return CIPHER * ciphered | INTEGRITY * signed

    def _check_fcs(self, frame: bytes, header: llc.Header) -> None:
        """Of a frame that is not ciphered. While a capture is being protected, it is put right instead."""

        def repair(place: Traced) -> None:
            now = place.current()
            right = fcs(now[: header.size], now[header.size : -llc.FCS_SIZE], header.protected_mode)
            place.put(len(now) - llc.FCS_SIZE, right)

        if self.journal.sealing:
            when_written(frame, repair)
        elif not fcs_is_right(frame, header):
            raise MalformedPduError("an unciphered LLC frame has a wrong FCS")

    def _control(self, frame: bytes, header: llc.Header, direction: int) -> None:
        self._check_fcs(frame, header)
        sapi, information = header.sapi, frame[header.size : -llc.FCS_SIZE]
        stream = self.handset.stream("llc", f"SAPI{sapi}", direction)
        self.journal.pass_on(stream, information, Message("llcgprs", frame))
        if not header.may_carry_xid:
            return
        if header.number != llc.U_XID:  # TS 44.064 8.5.1: acknowledged mode starts afresh
            for each in (UPLINK, DOWNLINK):
                self._links[sapi, each, True] = Link(self, sapi, each, True, 0)
        if direction == DOWNLINK:
            self._negotiate(information, sapi)

    def _negotiate(self, information: bytes, sapi: int) -> None:
        values = {kind: value for kind, _, value in llc.parse_xid(information)}
        genuine = self.authentication.check_mac_iov(information, sapi, self.parameters)
        if llc.XID_RESET in values and genuine:  # wherever it stands: osmo-sgsn puts it last
            self._reset()
            self.journal.milestone(self.handset, "LLC reset")
        self.parameters.negotiate(values, sapi, genuine=genuine)
        for link in self._links.values():
            link.schemes.clear()

    def _attach(self, link: Link) -> None:
        """An attach starts afresh, but for the IOV of a Reset that has just asked for it."""
        if link.counter.started or not self._from_zero:
            self._reset()

    def _reset(self) -> None:
        links = self._links.items()
        self._links = {key: Link(self, *key, 0, link) for key, link in links if not link.acknowledged}
        self._from_zero = True
        self.parameters.reset()


def clear_gmm(frame: bytes, header: llc.Header) -> bytes:
    """The GMM message of a frame that is not ciphered; else nothing."""
    if header.format != "UI" or header.sapi != llc.SAPI_GMM or header.ciphered:
        return b""
    return frame[header.size : -llc.FCS_SIZE - llc.MAC_SIZE * header.has_mac]


def _opens(channel: Receiver[Any, Any], scheme: LlcScheme, frame: bytes) -> bool:
    """Under the keys in use, with no others tried."""
    count = channel.counter.estimate(scheme.sn(frame))
    _, mac_ok, evidence = scheme.open(frame, count, channel.context.suite)
    return mac_ok is not False and (evidence > 0 or bool(mac_ok))


def _shown(frame: bytes, header: llc.Header) -> int:
    """The roles that a UI or I frame shows. I frames have no E bit, and some senders set it in clear ones."""
    ciphered = (header.ciphered or header.format == "I") and not fcs_is_right(frame, header)
    return CIPHER * ciphered | INTEGRITY * header.has_mac
