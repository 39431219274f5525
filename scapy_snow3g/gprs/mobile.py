"""One GPRS handset: which frames are protected how, as GMM and XID have arranged it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

from scapy_snow3g.codecs import gmm, llc
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.traced import Traced, when_written
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.gprs.link import Link
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.security.association import Association, KeySource
from scapy_snow3g.security.channel import Channel, Receiver
from scapy_snow3g.security.counter import Counter
from scapy_snow3g.security.fcs import fcs, fcs_is_right
from scapy_snow3g.security.journal import Journal
from scapy_snow3g.security.schemes.base import Changes
from scapy_snow3g.security.schemes.llc import Rules, SingleMacScheme
from scapy_snow3g.security.suite import CIPHER, GPRS, INTEGRITY
from scapy_snow3g.security.verdict import BAD, Handset, Message, Verdict

# GMM messages that are sent clear whatever is in force (TS 24.008 4.7.1.2).
_NEVER_CIPHERED = frozenset(bytes([8, kind]) for kind in (0x01, 0x04, 0x08, 0x0B, 0x12, 0x13, 0x14, 0x1C))


class Mobile:
    def __init__(self, journal: Journal, handset: Handset, assign: Callable[[int, "Mobile"], None]) -> None:
        self.journal, self.handset, self._assign = journal, handset, assign
        self.association = Association(handset, GPRS, KeySource(self._held_keys))
        self.retiring: Association | None = None  # still in use until the handset has answered
        self.rules = Rules.from_hints(handset.hints)
        self.rules_shown = [0, 0]  # the roles for which a UI and an I frame have confirmed them
        self._answered = True
        self._challenge: gmm.Challenge | None = None
        self._links: dict[tuple[int, int, bool], Link] = {}
        self._from_zero = False
        self._iovs: dict[int | None, tuple[int, ...]] = {}  # by SAPI, None for IOV-UI; the one in use first

    def receive(self, frame: bytes, header: llc.Header, direction: int) -> None:
        if header.format in ("U", "S"):
            return self._control(frame, header, direction)
        acknowledged = header.format == "I"
        link = self.link(header.sapi, direction, acknowledged)
        needs = self._needs(frame, header)
        if not needs:
            return self._clear(frame, header, link)
        scheme, channel = link.scheme(needs, header.size), link.channel(self.association)
        if self.retiring and not channel.verified and not self.journal.sealing:
            queued = direction == UPLINK and header.sapi in llc.SNDCP_SAPIS
            if (queued or not self._answered) and not channel.fits(scheme, frame):
                old = link.channel(self.retiring)
                unknown = not self._answered and not self.retiring.verified
                channel = old if unknown or old.fits(scheme, frame) else link.channel(self.association)
        return channel.receive(scheme, frame, self.journal.cut)

    def fits(self, frame: bytes, header: llc.Header, direction: int) -> bool:
        needs = self._needs(frame, header) if header.format in ("UI", "I") else 0
        link = self.link(header.sapi, direction, header.format == "I")
        if needs and self.journal.sealing:
            return False
        return needs > 0 and link.channel(self.association).fits(link.scheme(needs, header.size), frame)

    def link(self, sapi: int, direction: int, acknowledged: bool) -> Link:
        link = self._links.get((sapi, direction, acknowledged))
        if link is None:
            first = 0 if self._from_zero and not acknowledged else None
            link = self._links[sapi, direction, acknowledged] = Link(
                self, sapi, direction, acknowledged, first
            )
        return link

    def iov(self, sapi: int, acknowledged: bool) -> int:
        if known := self._iovs.get(sapi if acknowledged else None):
            return known[0]
        hinted = self.handset.bearer_hints(f"SAPI{sapi}").iov_i if acknowledged else self.handset.hints.iov_ui
        return hinted if hinted is not None else sapi << 27 if acknowledged else 0

    def other_iovs(self, sapi: int, acknowledged: bool) -> tuple[int, ...]:
        default = sapi << 27 if acknowledged else 0
        hinted = () if acknowledged else self.journal.ring.hinted_iovs
        return tuple(dict.fromkeys((*self._iovs.get(sapi if acknowledged else None, ()), default, *hinted)))

    def adopt(self, finder: Link, changes: Changes) -> None:
        """What the search found on one link holds for the others of its mode."""
        for name, value in changes.items():
            if name == "iov":
                self._iovs[finder.sapi if finder.acknowledged else None] = (value,)
                where = (finder.stream.bearer, "iov_i") if finder.acknowledged else ("", "iov_ui")
            else:
                where = "", "frametype_i" if name == "frametype" and finder.acknowledged else name
                self.rules = replace(self.rules, **{where[1]: value})
            self.handset.found[where] = value
        for link in self._links.values():
            if link.acknowledged == finder.acknowledged and (
                link.sapi == finder.sapi or not link.acknowledged
            ):
                link.schemes.clear()
                for channel in link.channels.values() if link is not finder else ():
                    channel.revise(changes)

    def _needs(self, frame: bytes, header: llc.Header) -> int:
        association = self.association
        if not self.journal.sealing and header.ciphered and association.verified & CIPHER:
            return CIPHER | INTEGRITY * header.has_mac
        cipher, integrity = association.named(CIPHER), association.named(INTEGRITY)
        if self.journal.sealing:
            if header.ciphered and not fcs_is_right(frame, header):
                raise MalformedPduError("an LLC frame was already ciphered, and is left as it is")
            if header.sapi == llc.SAPI_GMM and frame[header.size : header.size + 2] in _NEVER_CIPHERED:
                return INTEGRITY * header.has_mac
            if cipher is None and not header.ciphered:
                return INTEGRITY * (header.has_mac or integrity is not None)
            return CIPHER | INTEGRITY * (header.format == "UI" and (header.has_mac or integrity is not None))
        # I frames have no E bit, and some senders set it without ciphering.
        ciphered = (header.ciphered or header.format == "I") and not fcs_is_right(frame, header)
        return CIPHER * (ciphered or cipher == "GEA0") | INTEGRITY * header.has_mac

    def _clear(self, frame: bytes, header: llc.Header, link: Link) -> None:
        self._check_fcs(frame, header)
        information = frame[header.size : -llc.FCS_SIZE]
        if header.sapi == llc.SAPI_GMM and information[:2] == gmm.ATTACH_REQUEST and header.number == 0:
            self._reset()
            link = self.link(header.sapi, link.direction, False)
        count = link.counter.estimate(header.number)
        link.counter.advance(count)
        verdict = self.journal.pass_on(link.stream, information)
        if header.sapi in llc.SNDCP_SAPIS:
            link.take_data(verdict, information, count)
        else:
            link.take_signalling(verdict, frame, information)

    def _check_fcs(self, frame: bytes, header: llc.Header) -> None:
        def repair(place: Traced) -> None:
            now = place.current()
            place.put(len(now) - 3, fcs(now[: header.size], now[header.size : -3], header.protected_mode))

        if self.journal.sealing:
            when_written(frame, repair)
        elif not fcs_is_right(frame, header):
            raise MalformedPduError("an unciphered LLC frame has a wrong FCS")

    def _control(self, frame: bytes, header: llc.Header, direction: int) -> None:
        self._check_fcs(frame, header)
        stream = self.handset.stream("llc", f"SAPI{header.sapi}", direction)
        self.journal.pass_on(stream, frame[header.size : -llc.FCS_SIZE], Message("llcgprs", frame))
        if header.format != "U" or header.number not in (llc.U_XID, llc.U_SABM, llc.U_UA):
            return
        if header.number != llc.U_XID:  # 8.5.1: acknowledged mode starts afresh
            for each in (UPLINK, DOWNLINK) if header.number == llc.U_SABM else (direction,):
                self._links[header.sapi, each, True] = Link(self, header.sapi, each, True, 0)
        if direction == DOWNLINK:
            self._negotiate(frame[header.size : -llc.FCS_SIZE], header.sapi)

    def _negotiate(self, information: bytes, sapi: int) -> None:
        listed = llc.parse_xid(information)
        parameters = {kind: value for kind, _, value in listed}
        genuine = self._check_mac_iov(information, listed, sapi)
        if llc.XID_RESET in parameters and genuine:  # wherever it stands: osmo-sgsn puts it last
            self._reset()
            self.journal.milestone(self.handset, "LLC reset")
        for kind, key in ((llc.XID_IOV_UI, None), (llc.XID_IOV_I, sapi)):
            if len(value := parameters.get(kind, b"")) == 4:
                # osmo-sgsn sends its IOV in the host's byte order.
                readings = int.from_bytes(value), int.from_bytes(value, "little")
                old = (self.iov(sapi, key is not None),)
                self._iovs[key] = readings + old if genuine else old + readings
        if len(value := parameters.get(llc.XID_I_IOV_UI, b"")) == 4 and genuine:
            self.rules = replace(self.rules, i_iov_ui=int.from_bytes(value))
        for link in self._links.values():
            link.schemes.clear()

    def _check_mac_iov(self, information: bytes, listed: list[tuple[int, int, bytes]], sapi: int) -> bool:
        at = next((at for kind, at, value in listed if kind == llc.XID_MAC_IOV and len(value) == 4), None)
        if at is None:
            return True
        number = (
            next((int.from_bytes(value) for kind, _, value in listed if kind == llc.XID_IOV_UPDATES), 0)
            & 0xFF
        )
        signed = b"".join(value for kind, _, value in listed if kind in (llc.XID_IOV_UI, llc.XID_I_IOV_UI))
        scheme = SingleMacScheme(
            frametype=self.rules.frametype_mac_iov,
            mac_at=at,
            number=number,
            signed=signed,
            direction=DOWNLINK,
        )
        # The one MAC of such a message cannot prove a search; but with the key known, it can pick one of 256.
        channel = self._single_channel("llc", f"SAPI{sapi}", DOWNLINK)
        if (
            self.association.proven & INTEGRITY
            and not self.journal.sealing
            and not channel.fits(scheme, information)
        ):
            for frametype in range(256):
                if replace(scheme, frametype=frametype).open(information, number, self.association.suite)[1]:
                    scheme, self.rules = (
                        replace(scheme, frametype=frametype),
                        replace(self.rules, frametype_mac_iov=frametype),
                    )
                    self.handset.found["", "frametype_mac_iov"] = frametype
                    break
        start = len(self.journal.events)
        channel.receive(scheme, information, self.journal.cut)
        return not any(
            type(each) is Verdict and each.outcome.integrity == BAD for each in self.journal.events[start:]
        )

    def _single_channel(self, protocol: str, bearer: str, direction: int) -> Channel:
        stream = self.handset.stream(protocol, bearer, direction)
        return Channel(self.journal, stream, self.association, Counter(8, 0), Receiver())

    def _reset(self) -> None:
        self._links = {
            key: Link(self, *key, 0, link.counter.next)
            for key, link in self._links.items()
            if not link.acknowledged
        }
        self._from_zero = True
        self._iovs = {None: (0, *self._iovs[None][:1])} if None in self._iovs else {}
        self.rules = replace(self.rules, i_iov_ui=Rules.from_hints(self.handset.hints).i_iov_ui)

    def follow_gmm(self, message: bytes, direction: int) -> None:
        if (
            message[:2] == gmm.CHALLENGE
            and (challenge := gmm.challenge(message))
            and challenge != self._challenge
        ):
            self._authenticate(challenge)
        elif message[:2] == gmm.RESPONSE:
            self._answered = True
        elif (tlli := gmm.assigned_tlli(message)) is not None:
            self._assign(tlli, self)
        if scheme := SingleMacScheme.for_gmm(message, direction):
            self._single_channel("gmm", "SAPI1", direction).receive(scheme, message, self.journal.cut)

    def _authenticate(self, challenge: gmm.Challenge) -> None:
        ring, ids, old = self.journal.ring, self.handset.ids, self.association
        rand, keys = challenge.rand, old.keys
        if rand is not None:
            self.handset.challenged = True
            answers = cache(lambda: ring.answer(ids, rand, challenge.autn))
            keys = KeySource(
                lambda: (*answers(), *self._held_keys()),
                lambda: ring.mistaken_answers(ids, rand, challenge.autn),
                keys,
            )
        self.association = Association(self.handset, GPRS, keys, challenge.cipher, challenge.integrity)
        self.retiring = old if old.signalled[CIPHER] or old.verified or old.waiting else None
        self._challenge, self._answered = challenge, False
        algorithms = " and ".join(filter(None, (challenge.cipher, challenge.integrity)))
        self.journal.milestone(self.handset, f"{'new keys, ' if rand else ''}{algorithms}")

    def _held_keys(self) -> Iterator[KeySet]:
        ring, ids = self.journal.ring, self.handset.ids
        yield from ring.holding(ids, "kc", "kc128", "ki128")
        yield from (
            replace(keys, one_secret=True) for keys in ring.holding(ids, "ck", "ik") if len(keys.keys) == 2
        )
