"""One direction of a UM or AM bearer: which ciphering each SN is under."""

from dataclasses import replace
from typing import TYPE_CHECKING

from scapy_snow3g.codecs.traced import Traced, mirror
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.verdict import Stream
from scapy_snow3g.protection.counter import Counter
from scapy_snow3g.protection.scheme import Changes
from scapy_snow3g.protection.umts import WINDOWS, RlcScheme
from scapy_snow3g.systems.umts.changeover import Changeover
from scapy_snow3g.systems.umts.delivery import Delivery
from scapy_snow3g.systems.umts.configuration import Epoch, Start
from scapy_snow3g.systems.umts.reassembly import FIRST_POSITION
from scapy_snow3g.systems.umts.span import Span

if TYPE_CHECKING:
    from scapy_snow3g.systems.umts.bearer import RadioBearer

_MAX_SPANS = 6
_LATEST_RETRANSMISSION = 256  # PDUs behind; senders rarely go further back
_MAX_ORIGINALS = 256


class RlcEntity:
    """`established`: its SNs have only just begun at 0. It starts under `epoch`, from `start` or `hfn`."""

    def __init__(
        self,
        bearer: "RadioBearer",
        direction: int,
        mode: str,
        established: bool,
        epoch: Epoch | None,
        start: Start | None,
        hfn: int | None = None,
    ) -> None:
        self.bearer: RadioBearer = bearer
        self.direction: int = direction
        self.mode: str = mode
        self.journal: Journal = bearer.connection.journal
        self.stream: Stream = bearer.connection.handset.stream("umts-rlc", f"RB{bearer.rb}", direction)
        self.sn_bits: int = umts_rlc.SN_BITS[mode]
        self.positions: Counter = Counter(self.sn_bits, FIRST_POSITION, WINDOWS[mode])
        self.used = False  # a PDU has been seen
        self.delivery: Delivery = Delivery(self, established)
        self.spans: list[Span] = [Span(self, FIRST_POSITION, epoch, start, hfn)]  # a later one prevails
        self.awaited: Epoch | None = None  # commanded, but its activation time has not been seen
        self._established = established
        self._changeover = Changeover(self)
        self._schemes: dict[int, tuple[RlcScheme, RlcScheme]] = {}  # by LI size
        self._changes: Changes = {}
        self._originals: dict[int, bytes] = {}

    @property
    def highest_hfn(self) -> int | None:
        """Of the PDUs sent so far, if it is known."""
        channel = self.spans[-1].channel
        if channel is None or not channel.counter.anchored:
            return None
        return channel.counter.next - channel.counter.started >> self.sn_bits

    def activate(self, epoch: Epoch | None, sn: int | None) -> None:
        """Cipher from `sn` on, or from the next PDU (TS 25.331 8.6.3.4). No epoch means no ciphering."""
        if sn is None:
            if not (epoch and self.spans[-1].epoch is epoch):
                self.activate_at(epoch, self.positions.next)
            return
        if not (self.used or self._established):
            self.positions.move_to(FIRST_POSITION + sn)
        position = self.positions.estimate(sn)
        if (self.spans[-1].epoch, self.spans[-1].position) != (epoch, position):
            self.cancel(epoch)  # a guess at this activation time
            self.activate_at(epoch, position)
        self.awaited = None

    def activate_at(self, epoch: Epoch | None, position: int) -> Span:
        self.spans = [*self.spans[1 - _MAX_SPANS :], Span(self, position, epoch, None, None)]
        self.awaited = None
        self._changeover.mute.clear()
        return self.spans[-1]

    def cancel(self, epoch: Epoch | None) -> None:
        self.spans = [span for span in self.spans if span.epoch is not epoch] or self.spans[:1]
        if self.awaited is epoch:
            self.awaited = None

    def change(self, changes: Changes) -> None:
        """Take over what the search has found, and whatever has changed in the bearer."""
        self._changes = {**self._changes, **changes}
        self._schemes.clear()

    def receive(self, pdu: bytes, li_bits: int, direction_known: bool) -> None:
        positions, sn = self.positions, umts_rlc.parse_header(self.mode, pdu)[0]
        position = positions.next
        if sn == position & positions.mask and self.used:
            positions.next = position + 1
        else:
            position = self._place(sn)
        schemes = self._schemes.get(li_bits) or self._make_schemes(li_bits, direction_known)
        scheme = schemes[self.delivery.reassembler.ended_before(position)]
        if type(pdu) is Traced and self.journal.sealing and self.bearer.signalling:
            self._mirror(position, pdu)
        span = self.spans[-1]
        if position < span.position:
            earlier = (span for span in reversed(self.spans) if position >= span.position)
            next(earlier, self.spans[0]).receive(scheme, pdu, position)
        elif span.channel and not self.awaited:
            span.channel.receive(scheme, pdu, self.journal.cut, position)
        else:
            self._changeover.receive(span, scheme, pdu, position)

    def _place(self, sn: int) -> int:
        """The position of a PDU that is out of order."""
        position, self.used, span = self.positions.estimate(sn), True, self.spans[-1]
        if span.channel and self.positions.next - position > _LATEST_RETRANSMISSION:
            span.channel.sure = False  # it may as well follow a long gap
        self.positions.advance(position)
        return position

    def _make_schemes(self, li_bits: int, direction_known: bool) -> tuple[RlcScheme, RlcScheme]:
        """For any PDU, and for one that is known to start an SDU."""
        scheme = RlcScheme(
            bearer=max(self.bearer.rb - 1, 0),
            direction=self.direction,
            direction_known=direction_known,
            mode=self.mode,
            sn_bits=self.sn_bits,
            li_bits=li_bits,
            alternative_e=self.bearer.alternative_e and self.mode == "UM",
            carries_ip=self.bearer.carries_ip,
        )
        scheme = replace(scheme, **self._changes)
        self._schemes[li_bits] = scheme, replace(scheme, follows_end=True) if scheme.carries_ip else scheme
        return self._schemes[li_bits]

    def _mirror(self, position: int, pdu: bytes) -> None:
        """A MAC-I that is put right in one PDU must be put right in its retransmission."""
        body = pdu[umts_rlc.HEADER_SIZE[self.mode] :]
        if (original := self._originals.setdefault(position, body)) is not body:
            mirror(body, original)
        if len(self._originals) > _MAX_ORIGINALS:
            del self._originals[next(iter(self._originals))]
