"""A radio bearer: its configuration, its two RLC entities, and their resets."""

from typing import TYPE_CHECKING

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.codecs.umts.umts_rrc import Bearer, Rlc
from scapy_snow3g.systems.umts.configuration import Start
from scapy_snow3g.systems.umts.rlc import RlcEntity

if TYPE_CHECKING:
    from scapy_snow3g.systems.umts.connection import Connection

RRC_RB, LAST_SIGNALLING_RB = 2, 4
# Uplink and downlink (TS 25.331 6.3).
_SIGNALLING_MODES = {0: ("TM", "UM"), 1: ("UM", "UM"), 2: ("AM", "AM"), 3: ("AM", "AM"), 4: ("AM", "AM")}


class RadioBearer:
    """`start` is its own, if it was set up after the Security Mode procedure."""

    def __init__(
        self, connection: "Connection", rb: int, established: bool, start: Start | None = None
    ) -> None:
        hints = connection.handset.bearer_hints(f"RB{rb}")
        self.connection: Connection = connection
        self.rb: int = rb
        self.start: Start | None = start
        self.signalling: bool = rb <= LAST_SIGNALLING_RB and start is None
        self.identified = True  # False if the carrier gave no RB identity, and `rb` is a guess
        self.domain: str | None = hints.domain
        modes = (hints.mode, hints.mode) if hints.mode else _SIGNALLING_MODES.get(rb, (None, None))
        self.rlc: list[Rlc | None] = [Rlc(mode) if mode else None for mode in modes]
        self.alternative_e: bool = bool(hints.alt_e_bit)
        self.pdcp_header: bool | None = hints.pdcp_header
        self.entities: list[RlcEntity | None] = [None, None]
        self._established, self._compressed, self._li_bits = established, bool(hints.rohc), hints.li_bits
        self._resets: list[umts_rlc.Reset | None] = [None, None]
        self._unanswered: int | None = None  # the direction that owes a RESET ACK

    @property
    def carries_ip(self) -> bool:
        return not self.signalling and self.domain != "cs" and not self._compressed

    @property
    def carries_security_mode(self) -> bool:
        return self.rb == RRC_RB

    @property
    def is_transparent(self) -> bool:
        return self.rb > 0 and any(rlc and rlc.mode == "TM" for rlc in self.rlc)

    @property
    def is_acknowledged(self) -> bool:
        return any(each and each.mode == "AM" for each in (*self.rlc, *self.entities))

    def li_bits(self, direction: int, mode: str, pdu_size: int) -> int:
        rlc = self.rlc[direction]
        return (rlc.li_bits if rlc else None) or self._li_bits or umts_rlc.usual_li_bits(mode, pdu_size)

    def configure(self, config: Bearer, like: "RadioBearer | None") -> None:
        if like:
            self.rlc, self.alternative_e = list(like.rlc), like.alternative_e
        for direction, rlc in ((UPLINK, config.uplink), (DOWNLINK, config.downlink)):
            if rlc:
                old = self.rlc[direction]
                self.rlc[direction] = Rlc(rlc.mode, rlc.li_bits or (old.li_bits if old else None))
        self.domain = config.domain or self.domain
        if config.alt_e_bit is not None:
            self.alternative_e = config.alt_e_bit
        if config.pdcp_header is not None:
            self.pdcp_header = config.pdcp_header
        if config.header_compression is not None:
            self._compressed = config.header_compression
        for entity in filter(None, self.entities):
            entity.change({})

    def receive(
        self, direction: int, mode: str, pdu: bytes, li_bits: int | None, direction_known: bool
    ) -> None:
        """A UM or AM PDU of any kind."""
        if mode == "AM" and umts_rlc.is_control(pdu):
            self._control(pdu, direction)
            return
        entity = self.entities[direction]
        if entity is None or entity.mode != mode:
            entity = self._new_entity(direction, mode)
        elif direction == self._unanswered and umts_rlc.parse_header(mode, pdu)[0] == 0:
            entity = self._reset_unseen(entity)
        entity.receive(pdu, li_bits or self.li_bits(direction, mode, len(pdu)), direction_known)

    def known_entity(self, direction: int) -> RlcEntity | None:
        """The entity, made now if the mode is known and has one."""
        entity, rlc = self.entities[direction], self.rlc[direction]
        if entity is None and rlc and rlc.mode != "TM":
            return self._new_entity(direction, rlc.mode)
        return entity

    def reestablish(self, start: Start) -> None:
        """TS 25.322 9.7.7."""
        self._resets, self._unanswered = [None, None], None
        for direction in (UPLINK, DOWNLINK):
            self.restart(direction, start)

    def restart(self, direction: int, start: Start | None = None, hfn: int | None = None) -> None:
        """SNs begin again at 0, under the newest ciphering."""
        if old := self.known_entity(direction):
            self._succeed(old, start, hfn)

    def _new_entity(self, direction: int, mode: str) -> RlcEntity:
        epoch = self.connection.ciphering.epoch_for(self)
        entity = RlcEntity(self, direction, mode, self._established, epoch, self.start)
        self.entities[direction] = entity
        return entity

    def _succeed(self, old: RlcEntity, start: Start | None, hfn: int | None) -> RlcEntity:
        epoch = old.awaited or old.spans[-1].epoch
        entity = RlcEntity(self, old.direction, old.mode, True, epoch, start or Start(), hfn)
        self.entities[old.direction] = entity
        return entity

    def _control(self, pdu: bytes, direction: int) -> None:
        """TS 25.322 11.4: RESET and RESET ACK each give, in clear, the highest HFN that their sender used."""
        reset = umts_rlc.parse_reset(pdu)
        if reset is None or reset == self._resets[direction]:
            return
        request, other = self._resets[1 - direction], self.entities[1 - direction]
        self._resets[direction] = reset
        self._succeed(self.entities[direction] or self._new_entity(direction, "AM"), None, reset.hfni + 1)
        if not reset.acknowledges:
            self.connection.journal.milestone(self.connection.handset, f"RLC reset on RB{self.rb}")
        elif other and (request is None or request.acknowledges or request.rsn != reset.rsn):
            self._reset_unseen(other)
        self._unanswered = None if reset.acknowledges else 1 - direction

    def _reset_unseen(self, old: RlcEntity) -> RlcEntity:
        """The capture has only the other side's half of a reset."""
        self._unanswered, hfn = None, old.highest_hfn
        return self._succeed(old, None, None if hfn is None else hfn + 1)
