"""The RLC under one direction of a bearer: finds its format if need be, and hands its SDUs to PDCP."""

from typing import TYPE_CHECKING

from scapy_snow3g.errors import ArgumentError, MalformedPduError
from scapy_snow3g.inference.journal import Journal, Slot, snapped
from scapy_snow3g.systems.lte_nr.format import Format
from scapy_snow3g.systems.lte_nr.rlc import Reassembler, guess_format, make_reassembler

if TYPE_CHECKING:
    from scapy_snow3g.systems.lte_nr.pdcp import Leg

_SRB_SN_BITS = {"lte": 10, "nr": 12}
_USUAL_LTE_SN_BITS = 10
_MAX_UNSORTED = 64
_EAGER_GUESSES = 16  # after these, a guess is made only at every so many PDUs


class RlcLink:
    def __init__(self, journal: Journal, radio: str) -> None:
        self._journal, self._radio = journal, radio
        self._reassembler: Reassembler | None = None
        self._unsorted: list[tuple[Slot, bytes, bool]] = []  # PDUs that wait for their format
        self._has_cut_piece = False
        self.unnumbered = False  # the framing gives no RB identity

    @property
    def started(self) -> bool:
        return self._reassembler is not None

    def feed(self, leg: "Leg", pdu: bytes) -> None:
        cut = self._journal.cut is not None
        if self._reassembler is not None:
            self._reassemble(self._reassembler, leg, pdu, cut)
            return
        self._unsorted.append((self._journal.frame, pdu, cut))
        reassembler = self._reassembler = self._start(leg)
        unknown = (
            "an RLC PDU was not read, since its format is unknown: give the bearer's `mode` and `rlc_sn_bits`"
        )
        if reassembler is None:
            self._journal.unread(unknown)
            return
        self._journal.unread(unknown, 1 - len(self._unsorted))
        waiting, self._unsorted = self._unsorted, []
        for frame, each, was_cut in waiting:
            with self._journal.at(frame):
                try:
                    self._reassemble(reassembler, leg, each, was_cut)
                except MalformedPduError as error:
                    self._journal.unread(str(error))

    def _reassemble(self, reassembler: Reassembler, leg: "Leg", pdu: bytes, cut: bool) -> None:
        # A piece from a frame that the snap length cut may end up in any SDU that is still incomplete.
        self._has_cut_piece = cut or (self._has_cut_piece and not reassembler.idle)
        doubt, evicted = snapped if self._has_cut_piece else None, reassembler.evicted
        for sdu in reassembler.feed(pdu):
            try:
                (leg.receive_unnumbered if self.unnumbered else leg.receive)(
                    sdu, doubt, overtaken=reassembler.overtaken
                )
            except MalformedPduError as error:
                self._journal.unread(str(error))
        if reassembler.evicted > evicted:
            self._journal.note("part of an RLC SDU was given up, since the rest never came")

    def _start(self, leg: "Leg") -> Reassembler | None:
        form = self._given(leg) or self._guess(leg)
        if form is None:
            return None
        try:
            return make_reassembler(self._radio, *form, bool(leg.format.extended_li))
        except ArgumentError:
            self._unsorted.clear()
            text = f"{self._radio.upper()} RLC has no {form[0]} format with a {form[1]}-bit SN"
            raise MalformedPduError(text) from None

    def _given(self, leg: "Leg") -> tuple[str, int] | None:
        mode, sn_bits = leg.format.rlc_mode, leg.format.rlc_sn_bits
        if leg.signalling:
            return mode or "AM", sn_bits or _SRB_SN_BITS[self._radio]
        if self._radio == "lte":
            sn_bits = sn_bits or _USUAL_LTE_SN_BITS
        return (mode, sn_bits) if mode and sn_bits else None

    def _guess(self, leg: "Leg") -> tuple[str, int] | None:
        held = len(self._unsorted)
        if held > _EAGER_GUESSES and held % _EAGER_GUESSES:
            return None
        form = guess_format(self._radio, [pdu for _, pdu, _ in self._unsorted])
        if form:
            leg.format = leg.format.updated(Format(rlc_mode=form[0], rlc_sn_bits=form[1]))
            leg.record(mode=form[0], rlc_sn_bits=form[1])
        elif held == _MAX_UNSORTED:
            del self._unsorted[: _MAX_UNSORTED // 2]
        return form
