"""One direction of a UM or AM bearer: which ciphering each SN is under, and its SDUs."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from scapy_snow3g.codecs import ip, umts_pdcp, umts_rlc
from scapy_snow3g.codecs.traced import Traced, mirror
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.security.association import Association
from scapy_snow3g.security.channel import Channel, Receiver
from scapy_snow3g.security.counter import COUNT_LIMIT, Counter
from scapy_snow3g.security.schemes.base import PROOF, Changes
from scapy_snow3g.security.schemes.umts import WINDOWS, RlcScheme
from scapy_snow3g.security.suite import CIPHER
from scapy_snow3g.security.user_data import ip_message, user_message
from scapy_snow3g.security.verdict import Verdict
from scapy_snow3g.umts.epoch import START_SHIFT, Epoch, Start
from scapy_snow3g.umts.reassembly import FIRST_POSITION, Reassembler, Sdu

if TYPE_CHECKING:
    from scapy_snow3g.umts.bearer import RadioBearer

_Part = tuple[Verdict, Channel | None]


class _Span(Receiver):
    """The SNs from one activation time to the next."""

    def __init__(
        self, entity: "RlcEntity", position: int, epoch: Epoch | None, start: Start, first: int | None
    ) -> None:
        self.entity, self.position, self.epoch, self.start = entity, position, epoch, start
        self.channel: Channel | None = None
        if epoch:
            counter = Counter(entity.sn_bits, first, WINDOWS[entity.mode])
            self.channel = start.used_by(
                Channel(entity.journal, entity.stream, epoch.association, counter, self)
            )

    def deliver(
        self, verdict: Verdict, scheme: RlcScheme, pdu: bytes, place: int, repeat: bool, evidence: int
    ) -> None:
        self.entity.take(place, scheme, pdu, (verdict, self.channel))

    def retract(self, place: int) -> None:
        self.entity.reassembler.forget(place)

    def adopt(self, changes: Changes, count: int) -> None:
        self.entity.change(changes)
        if self.start.options:
            self.start.learn(count)

    def origins(self, hints: Hints) -> Iterable[int]:
        return *self.start.origins, *self.entity.hinted(hints)

    def may_change(self, scheme: RlcScheme, pdu: bytes, plaintext: bytes) -> bool:
        return self.entity.piggybacks or scheme.contents(pdu, plaintext).has_status


class RlcEntity:
    def __init__(self, bearer: "RadioBearer", direction: int, mode: str, established: bool) -> None:
        self.bearer, self.direction, self.mode = bearer, direction, mode
        self.journal = bearer.connection.journal
        self.stream = bearer.connection.handset.stream("umts-rlc", f"RB{bearer.rb}", direction)
        self.sn_bits = umts_rlc.SN_BITS[mode]
        self.positions = Counter(self.sn_bits, FIRST_POSITION, WINDOWS[mode])
        self.used = established  # its SN is known, from a PDU or because it has only just been set up
        self.reassembler = Reassembler[_Part](
            WINDOWS[mode], FIRST_POSITION if established else None, self._is_whole
        )
        self.spans: list[_Span] = []
        self.awaited: Epoch | None = None  # commanded, but its activation time has not been seen
        self.piggybacks = False
        self._schemes: dict[tuple[int, bool], RlcScheme] = {}
        self._changes: Changes = {}
        self._originals: dict[int, bytes] = {}

    def activate(
        self, epoch: Epoch | None, sn: int | None, start: Start | None = None, hfn: int | None = None
    ) -> None:
        """Cipher from `sn` on, or from the next PDU (TS 25.331 8.6.3.4). No epoch means no ciphering."""
        if sn is not None and not self.used:
            self.positions.move_to(FIRST_POSITION + sn)
        position = self.positions.next if sn is None else self.positions.estimate(sn)
        start = start or (epoch.start if epoch else Start(()))
        first = start.first_count if hfn is None else hfn << self.sn_bits
        if first is None and epoch:
            first = next(iter(self.hinted(epoch.association.handset.hints)), None)
        if first is not None:
            first |= position & self.positions.mask
        earlier = [span for span in self.spans if span.position < position]
        self.spans, self.awaited = [*earlier[-3:], _Span(self, position, epoch, start, first)], None

    def cancel(self, epoch: Epoch) -> None:
        self.spans, self.awaited = [span for span in self.spans if span.epoch is not epoch], None

    def receive(self, pdu: bytes, li_bits: int, direction_known: bool = True) -> None:
        sn, extension = umts_rlc.parse_header(self.mode, pdu)
        position = self.positions.estimate(sn)
        self.positions.advance(position)
        self.used = True
        follows_end = self.bearer.carries_ip and self.reassembler.ended_before(position)
        scheme = self._schemes.get((li_bits, follows_end)) or self._scheme(
            li_bits, follows_end, direction_known
        )
        if type(pdu) is Traced:
            self._mirror(position, pdu)
        span = (
            self.spans[-1]
            if self.spans and position >= self.spans[-1].position
            else self._earlier_span(position)
        )
        if span is None or span.channel is None:
            if extension == umts_rlc.LI_FOLLOWS and not _is_clear(scheme, pdu):
                self._found_ciphered(sn)
                span = self.spans[-1]
            if span is None or span.channel is None:
                verdict = self.journal.pass_on(self.stream, scheme.plaintext(pdu))
                return self.take(position, scheme, pdu, (verdict, None))
        return span.channel.receive(scheme, pdu, self.journal.cut, position)

    def _earlier_span(self, position: int) -> _Span | None:
        earlier = next((span for span in reversed(self.spans) if position >= span.position), None)
        return earlier or (self.spans[0] if self.spans and self.spans[0].position == FIRST_POSITION else None)

    def _found_ciphered(self, sn: int) -> None:
        """The capture has lost the message that starts ciphering, or that says from which SN."""
        epoch = self.awaited or self.bearer.connection.lost_epoch(self.bearer)
        if epoch is None or self.journal.sealing or self.journal.cut:
            raise MalformedPduError("an unciphered RLC PDU has impossible length indicators")
        self.activate(epoch, sn)

    def _scheme(self, li_bits: int, follows_end: bool, direction_known: bool) -> RlcScheme:
        scheme = RlcScheme(
            bearer=max(self.bearer.rb - 1, 0),
            direction=self.direction,
            direction_known=direction_known,
            mode=self.mode,
            sn_bits=self.sn_bits,
            li_bits=li_bits,
            alternative_e=self.bearer.alternative_e,
            carries_ip=self.bearer.carries_ip,
            follows_end=follows_end,
        )
        self._schemes[li_bits, follows_end] = scheme = replace(scheme, **self._changes)
        return scheme

    def change(self, changes: Changes) -> None:
        self._changes = {**self._changes, **changes}
        self._schemes.clear()

    def hinted(self, hints: Hints) -> Iterable[int]:
        bearer = hints.bearers.get(self.stream.bearer)
        if bearer and (hfn := (bearer.hfn_ul, bearer.hfn_dl)[self.direction]) is not None:
            return ((hfn << self.sn_bits) % COUNT_LIMIT,)
        return () if hints.start is None else (hints.start << START_SHIFT,)

    def _mirror(self, position: int, pdu: bytes) -> None:
        """A MAC-I that is put right in one PDU must be put right in its retransmission."""
        body = pdu[umts_rlc.HEADER_SIZE[self.mode] :]
        if self.journal.sealing and not self.bearer.carries_ip:
            if (original := self._originals.setdefault(position, body)) is not body:
                mirror(body, original)
            self._originals.pop(position - 256, None)

    def take(self, position: int, scheme: RlcScheme, pdu: bytes, part: _Part) -> None:
        verdict, channel = part
        try:
            contents = scheme.contents(pdu, verdict.plaintext or b"")
        except MalformedPduError as error:
            self.journal.note(str(error))
            return
        self.piggybacks |= contents.has_status
        if self.journal.cut and verdict.frame == self.journal.latest.number:
            return
        for sdu in self.reassembler.feed(position, contents, part):
            if self.bearer.signalling:
                self.bearer.connection.take_rrc(self.bearer, self.direction, Carriage(sdu))
                continue
            packet = self._packet(sdu.data)
            if ip.evidence(packet) >= PROOF:
                Carriage(sdu).confirm()
                verdict.messages += (ip_message(packet),)
            elif channel is None or channel.sure or not self.bearer.carries_ip:
                compressed = self.bearer.pdcp_header and umts_pdcp.is_compressed(sdu.data)
                verdict.messages += (user_message(packet, "compressed" if compressed else ""),)

    def _packet(self, sdu: bytes) -> bytes:
        has_header = self.bearer.pdcp_header
        if has_header is None and sdu[0] < 0x40:
            return packet if ip.evidence(packet := umts_pdcp.data(sdu)) else sdu
        return umts_pdcp.data(sdu) if has_header else sdu

    def _is_whole(self, sdu: bytes) -> bool:
        if self.bearer.signalling:
            return self.bearer.connection.is_whole_rrc(self.bearer, self.direction, sdu)
        return ip.evidence(self._packet(sdu)) >= PROOF


class Carriage:
    """An SDU, with the PDUs that carried it."""

    def __init__(self, sdu: Sdu[_Part]) -> None:
        self.data = sdu.data
        self._channels: dict[Channel, list[Verdict]] = {}
        for verdict, channel in sdu.tags:
            if channel:
                self._channels.setdefault(channel, []).append(verdict)
        self._sure = all(channel.sure for channel in self._channels)

    def confirm(self) -> None:
        for channel, verdicts in self._channels.items():
            channel.confirm(verdicts)

    def doubt(self) -> str | None:
        """A MAC-I that fails says nothing of the sender if we may have deciphered the message wrongly."""
        if self._sure and all(_deciphers(channel.association) for channel in self._channels):
            return None
        return "it may have been deciphered wrongly: check `ck`, and whether RLC PDUs were lost"


def _deciphers(association: Association) -> bool:
    return bool(association.proven & CIPHER) or association.suite.cipher.null


def _is_clear(scheme: RlcScheme, pdu: bytes) -> bool:
    try:
        scheme.contents(pdu, scheme.plaintext(pdu))
    except MalformedPduError:
        return False
    return True
