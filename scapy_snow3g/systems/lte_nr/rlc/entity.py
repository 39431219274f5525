"""A receiving RLC entity: finds its format if need be, and hands its SDUs up."""

from collections.abc import Callable
from typing import NamedTuple

from scapy_snow3g.codecs.lte_nr import nr_rlc
from scapy_snow3g.errors import ArgumentError, MalformedPduError
from scapy_snow3g.inference.journal import Journal, Slot, snapped
from scapy_snow3g.inference.pending import Doubt
from scapy_snow3g.systems.lte_nr.rlc.formats import AnyReassembler, make_reassembler
from scapy_snow3g.systems.lte_nr.rlc.guess import guess_format
from scapy_snow3g.systems.lte_nr.rlc.native import NativeReassembler

_USUAL_LTE_SN_BITS = 10
_MAX_HELD = 64
_EAGER_GUESSES = 16  # after these, a guess is made only at every so many PDUs
GIVEN_UP = "part of an RLC SDU was given up, since the rest never came"
_UNKNOWN = "an RLC PDU was not read, since its format is unknown: give the bearer's `mode` and `rlc_sn_bits`"
Deliver = Callable[[bytes, Doubt | None, bool], None]  # an SDU, a doubt, and whether a later PDU came first


class RlcFormat(NamedTuple):
    """None where nothing has said."""

    mode: str | None = None
    sn_bits: int | None = None
    extended_li: bool | None = None


class RlcEntity:
    def __init__(self, journal: Journal, radio: str, format: RlcFormat) -> None:
        self._journal, self._radio, self.format = journal, radio, format
        self._reassembler: AnyReassembler | None = None
        self._held: list[tuple[Slot, bytes]] = []  # PDUs that wait for their format
        self._has_cut_piece = False
        self.awaits_segment = False  # NR UM was found by trial, and only a segment can show its SN size

    @property
    def started(self) -> bool:
        return self._reassembler is not None

    @property
    def routine(self) -> NativeReassembler | None:
        """Its reassembler, if there is nothing to do but feed that."""
        reassembler = self._reassembler
        return reassembler if isinstance(reassembler, NativeReassembler) and not self._has_cut_piece else None

    def reestablished(self) -> "RlcEntity":
        return RlcEntity(self._journal, self._radio, self.format)

    def configured(self, said: RlcFormat) -> "RlcEntity":
        """This entity, or a new one if its format changes. A value that was only assumed is no change."""
        old = self.format
        new = RlcFormat(
            said.mode or old.mode,
            said.sn_bits or old.sn_bits,
            old.extended_li if said.extended_li is None else said.extended_li,
        )
        changes = old.mode not in (None, new.mode) or old.sn_bits not in (None, new.sn_bits)
        if self.started and (changes or bool(old.extended_li) != bool(new.extended_li)):
            return RlcEntity(self._journal, self._radio, new)
        self.format, self.awaits_segment = new, self.awaits_segment and not said.sn_bits
        return self

    def feed(self, pdu: bytes, deliver: Deliver, found: Callable[[RlcFormat], None]) -> None:
        """`found` hears of a format that was found by trial, before any SDU is delivered."""
        if self.awaits_segment and nr_rlc.is_um_segment(pdu):
            self._reassembler, self.format = None, self.format._replace(sn_bits=None)
            self.awaits_segment = False
        if self._reassembler is not None:
            self._reassemble(self._reassembler, pdu, deliver)
            return
        self._held.append((self._journal.frame, pdu))
        reassembler = self._reassembler = self._start(found)
        if reassembler is None:
            self._journal.unread(_UNKNOWN)
            return
        held, self._held = self._held, []
        self._journal.unread(_UNKNOWN, 1 - len(held))
        for frame, each in held:
            with self._journal.at(frame):
                try:
                    self._reassemble(reassembler, each, deliver)
                except MalformedPduError as error:
                    self._journal.unread(str(error))

    def _reassemble(self, reassembler: AnyReassembler, pdu: bytes, deliver: Deliver) -> None:
        # A piece from a frame that the snap length cut may end up in any SDU that is still incomplete.
        self._has_cut_piece = self._journal.cut is not None or (self._has_cut_piece and not reassembler.idle)
        doubt, evicted = snapped if self._has_cut_piece else None, reassembler.evicted
        for sdu in reassembler.feed(pdu):
            try:
                deliver(sdu, doubt, reassembler.overtaken)
            except MalformedPduError as error:
                self._journal.unread(str(error))
        if reassembler.evicted > evicted:
            self._journal.note(GIVEN_UP)

    def _start(self, found: Callable[[RlcFormat], None]) -> AnyReassembler | None:
        mode, sn_bits, extended_li = self.format
        if self._radio == "lte":
            sn_bits = sn_bits or _USUAL_LTE_SN_BITS
        if not (mode and sn_bits):
            if not (guess := self._guess()):
                return None
            mode, sn_bits = guess
            self.format = RlcFormat(mode, sn_bits, extended_li)
            self.awaits_segment = (self._radio, mode) == ("nr", "UM") and not any(
                nr_rlc.is_um_segment(pdu) for _, pdu in self._held
            )
            found(self.format)
        try:
            return make_reassembler(self._radio, mode, sn_bits, bool(extended_li))
        except ArgumentError:
            self._held.clear()
            text = f"{self._radio.upper()} RLC has no {mode} format with a {sn_bits}-bit SN"
            raise MalformedPduError(text) from None

    def _guess(self) -> tuple[str, int] | None:
        held = len(self._held)
        if held > _EAGER_GUESSES and held % _EAGER_GUESSES:
            return None
        guess = guess_format(self._radio, [pdu for _, pdu in self._held])
        if not guess and held == _MAX_HELD:
            del self._held[: _MAX_HELD // 2]
        return guess
