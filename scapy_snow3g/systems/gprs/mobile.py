"""One GPRS handset: which of its frames are protected how, and which restart its links."""

from collections.abc import Callable
from functools import partial

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.gprs import gmm, llc
from scapy_snow3g.codecs.traced import Traced, when_written
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.rewriting import refuse_as_protected
from scapy_snow3g.inference.verdict import Handset, Message
from scapy_snow3g.protection.fcs import fcs, fcs_is_right
from scapy_snow3g.protection.scheme import Changes
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY
from scapy_snow3g.systems.gprs.authentication import Authentication
from scapy_snow3g.systems.gprs.link import Link, Tag
from scapy_snow3g.systems.gprs.parameters import LinkId, Parameters


class Mobile:
    """`assign` is told of each TLLI that the network gives it."""

    def __init__(
        self,
        journal: Journal,
        receivers: Receivers,
        handset: Handset,
        assign: Callable[["Mobile", int], object],
    ) -> None:
        self._journal, self._protecting, self.handset = journal, receivers.protecting, handset
        self.tlli: int | None = None  # that it last signalled under
        self._keys = Authentication(journal, receivers, handset, partial(assign, self))
        self._parameters = Parameters(handset)
        self._new_link = partial(Link, journal, receivers, handset, self._keys, self._parameters, self._share)
        self._links: dict[LinkId, Link] = {}
        self._from_zero = False  # a reset has been seen, so UI frames on any SAPI count from 0
        self._abandoned = False

    def receive(
        self, frame: bytes, header: llc.Header, direction: int, provisional: bool
    ) -> Callable[[bytes], object]:
        """Returns what takes a copy of the frame from another leg, which may come after keys have changed."""
        if header.format in ("U", "S"):
            self._control(frame, header, direction, self._check_control(header, direction, frame))
            return partial(self._check_control, header, direction)
        is_attach = header.number == 0 and llc.clear_gmm(frame, header)[:2] == gmm.ATTACH_REQUEST
        # An attach starts afresh, but for the IOV of a Reset that has just asked for it.
        if is_attach and (self._link(header, direction).counter.started or not self._from_zero):
            self._reset()
        needs = self._to_apply(frame, header) if self._protecting else self._applied(frame, header)
        unsigned = header.format == "UI" and not header.has_mac
        missing_mac = self._keys.demanded(header.sapi) if unsigned else None
        reader = self._link(header, direction).reader(frame, header, needs)

        def read(pdu: bytes, copy: bool = True) -> None:
            if not needs:
                self._check_fcs(pdu, header)
            reader(pdu, Tag(missing_mac, provisional, copy))

        read(frame, False)
        return read

    def fits(self, frame: bytes, header: llc.Header, direction: int) -> bool:
        """Whether an FCS or MAC shows a frame to be this handset's."""
        if header.format in ("U", "S") or self._protecting:
            return False
        link = self._link(header, direction)
        if needs := _roles(frame, header):
            return link.fits(frame, header, needs)
        return self._keys.signed(llc.clear_gmm(frame, header), direction)

    def knows_count(self, header: llc.Header, direction: int) -> bool:
        return self._link(header, direction).counter.anchored

    def is_newcomer(self, message: bytes) -> bool:
        """Whether a GMM message begins anew what this handset has already done."""
        earlier = self._keys.challenge
        if earlier is None and self.handset.entry is None:
            return False
        challenge = gmm.challenge(message) if message[:2] == gmm.CHALLENGE else None
        challenged_anew = bool(challenge and challenge.rand and challenge != earlier)
        return challenged_anew or message[:2] == gmm.ATTACH_REQUEST

    def withdraw(self, frame: bytes | None = None) -> None:
        """This frame, or every one, is another handset's after all."""
        self._abandoned |= frame is None
        for link in self._links.values():
            for receiver in link.receivers.values():
                receiver.withdraw(frame)

    @property
    def was_challenged(self) -> bool:
        return self._keys.challenge is not None

    def _link(self, header: llc.Header, direction: int) -> Link:
        key = LinkId(header.sapi, direction, header.format == "I")
        if key not in self._links:
            self._links[key] = self._new_link(key, 0 if self._from_zero and not key.acknowledged else None)
        return self._links[key]

    def _share(self, finder: LinkId, changes: Changes) -> None:
        """What the search found on one link holds for the others of its mode. IOV-I is a SAPI's own."""
        self._parameters.adopt(changes, finder.sapi, finder.acknowledged)
        for key, link in self._links.items():
            same_iov = key.sapi == finder.sapi or not key.acknowledged
            if key != finder and key.acknowledged == finder.acknowledged and same_iov:
                for receiver in link.receivers.values():
                    receiver.revise(changes)

    def _applied(self, frame: bytes, header: llc.Header) -> int:
        """The roles that a captured frame is under."""
        keys, needs = self._keys, _roles(frame, header)
        if keys.context.signalled[CIPHER] != "GEA0" or llc.clear_gmm(frame, header)[:2] in gmm.NEVER_CIPHERED:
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
            raise refuse_as_protected(self._journal.frame.number)
        kind = bytes(frame[header.size : header.size + 2]) if header.sapi == llc.SAPI_GMM else b""
        if kind in gmm.NEVER_CIPHERED - gmm.IDENTIFICATION:
            return INTEGRITY * header.has_mac
        keys = self._keys
        context = keys.context if keys.answered else keys.retiring or keys.context
        ciphered = kind not in gmm.NEVER_CIPHERED and (header.ciphered or context.named(CIPHER) is not None)
        exempt = keys.signs_user_data is False and header.sapi in llc.SNDCP_SAPIS
        covered = header.format == "UI" and not exempt
        signed = header.has_mac or (covered and context.named(INTEGRITY) is not None)
        return CIPHER * ciphered | INTEGRITY * signed

    def _check_fcs(self, frame: bytes, header: llc.Header) -> None:
        """Of a frame that is not ciphered. While a capture is being protected, it is put right instead."""

        def repair(octets: Traced) -> None:
            now = octets.current()
            right = fcs(now[: header.size], now[header.size : -llc.FCS_SIZE], header.protected_mode)
            if not self._abandoned:
                octets.put(len(now) - llc.FCS_SIZE, right)

        if self._protecting:
            when_written(frame, repair)
        elif not fcs_is_right(frame, header):
            raise MalformedPduError("an unciphered LLC frame has a wrong FCS")

    def _check_control(self, header: llc.Header, direction: int, frame: bytes) -> bool:
        """Of a U or S frame. False if it has a MAC-IOV that is known to be wrong."""
        self._check_fcs(frame, header)
        sapi, information = header.sapi, frame[header.size : -llc.FCS_SIZE]
        stream = self.handset.stream("llc", f"SAPI{sapi}", direction)
        self._journal.pass_on(stream, information, Message("llcgprs", frame))
        may_be_signed = header.may_carry_xid and direction == DOWNLINK
        return not may_be_signed or self._keys.check_mac_iov(information, sapi, self._parameters)

    def _control(self, frame: bytes, header: llc.Header, direction: int, genuine: bool) -> None:
        if not header.may_carry_xid:
            return
        if header.number != llc.U_XID:  # TS 44.064 8.5.1: acknowledged mode starts afresh
            for each in (UPLINK, DOWNLINK):
                key = LinkId(header.sapi, each, True)
                self._links[key] = self._new_link(key, 0)
        if direction == DOWNLINK:
            values = {kind: value for kind, _, value in llc.parse_xid(frame[header.size : -llc.FCS_SIZE])}
            if llc.XID_RESET in values and genuine:  # wherever it stands: osmo-sgsn puts it last
                self._reset()
                self._journal.milestone(self.handset, "LLC reset")
            self._parameters.negotiate(values, header.sapi, genuine=genuine)

    def _reset(self) -> None:
        before, self._links, self._from_zero = self._links, {}, True
        for key, old in before.items():
            if not key.acknowledged:
                new = self._links[key] = self._new_link(key, 0)
                new.count_before_reset = old.counter.next if old.counter.started else old.count_before_reset
        self._parameters.reset()


def _roles(frame: bytes, header: llc.Header) -> int:
    """The roles that a UI or I frame shows. I frames have no E bit, and some senders set it in clear ones."""
    ciphered = (header.ciphered or header.format == "I") and not fcs_is_right(frame, header)
    return CIPHER * ciphered | INTEGRITY * header.has_mac
