"""A radio bearer: its configuration, and its two RLC entities."""

from typing import TYPE_CHECKING

from scapy_snow3g.codecs import umts_rlc
from scapy_snow3g.codecs.asn1.umts_rrc import Bearer, Rlc
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.umts.epoch import Start
from scapy_snow3g.umts.rlc import RlcEntity

if TYPE_CHECKING:
    from scapy_snow3g.umts.connection import Connection

LAST_SIGNALLING_RB = 4
_SIGNALLING_MODES = {0: ("TM", "UM"), 1: ("UM", "UM")}


class RadioBearer:
    def __init__(self, connection: "Connection", rb: int, established: bool) -> None:
        hints = connection.handset.bearer_hints(f"RB{rb}")
        self.connection, self.rb, self.established = connection, rb, established
        self.signalling = rb <= LAST_SIGNALLING_RB
        self.identified = True  # False if the carrier gave no RB identity, and `rb` is a guess
        self.domain: str | None = hints.domain
        modes = (
            (hints.mode,) * 2
            if hints.mode or not self.signalling
            else _SIGNALLING_MODES.get(rb, ("AM", "AM"))
        )
        self.rlc = [Rlc(mode, hints.li_bits) if mode else None for mode in modes]
        self.alternative_e = bool(hints.alt_e_bit)
        self.pdcp_header = hints.pdcp_header
        self.compressed = bool(hints.rohc)
        self.start: Start | None = None  # its own, if it was set up after the Security Mode procedure
        self.entities: list[RlcEntity | None] = [None, None]
        self._resets: list[umts_rlc.Reset | None] = [None, None]

    @property
    def carries_ip(self) -> bool:
        return not self.signalling and self.domain != "cs" and not self.compressed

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
            self.compressed = config.header_compression
        for entity in filter(None, self.entities):
            entity.change({})

    def entity(self, direction: int, mode: str) -> RlcEntity:
        entity = self.entities[direction]
        if entity is None or entity.mode != mode:
            entity = self.entities[direction] = RlcEntity(self, direction, mode, self.established)
            entity.activate(self.connection.epoch_for(self), None, self.start)
        return entity

    def known_entity(self, direction: int) -> RlcEntity | None:
        """The entity, made now if the mode is known and has one."""
        rlc = self.rlc[direction]
        return self.entities[direction] or (
            self.entity(direction, rlc.mode) if rlc and rlc.mode != "TM" else None
        )

    def restart(self, direction: int, start: Start | None = None, hfn: int | None = None) -> None:
        """SNs begin again at 0, under the newest ciphering (TS 25.322 9.7.7, 11.4)."""
        if old := self.known_entity(direction):
            epoch = old.awaited or (old.spans[-1].epoch if old.spans else None)
            new = self.entities[direction] = RlcEntity(self, direction, old.mode, True)
            new.activate(epoch, None, start or Start(()), hfn)
        if hfn is None:
            self._resets[direction] = None

    def control(self, pdu: bytes, direction: int) -> None:
        """Each side's RESET or RESET ACK has the highest HFN that it has sent with, in clear."""
        reset = umts_rlc.parse_reset(pdu)
        if reset and reset != self._resets[direction]:
            self._resets[direction] = reset
            self.entity(direction, "AM")
            self.restart(direction, hfn=(reset.hfni + 1) & 0xFFFFF)
            if not reset.acknowledges:
                self.connection.journal.milestone(self.connection.handset, f"RLC reset on RB{self.rb}")
