"""RLC/MAC blocks to LLC frames: which TBF a block is of, whose that is, and which frames it completes."""

from collections import defaultdict
from collections.abc import Container
from functools import cache

from scapy_snow3g.capture.gsmtap import RlcMacInfo
from scapy_snow3g.capture.units import LlcInfo
from scapy_snow3g.codecs.direction import DOWNLINK
from scapy_snow3g.codecs.gprs import llc, rlcmac
from scapy_snow3g.codecs.gprs.rlcmac import BSN_MODULUS, Assignment, DataBlock, GlobalTfi
from scapy_snow3g.codecs.traced import Canvas, Traced, concat, mirror, when_written
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal

MAX_BLOCKS = 160  # held of one TBF: the window of 64, and the longest LLC frame under CS-1
MAX_PER_TFI = 32  # TBFs with one TFI and direction, on other carriers or timeslots
_IDLE, _HYPERFRAME = 1083, 2715648  # TDMA frames: five seconds, and the period of their numbers
_INCOMPLETE = "an RLC/MAC block holds part of an LLC frame whose rest is not in the capture"


class Tbf:
    """A block's position is its BSN, counted on through the wraps."""

    def __init__(self, tlli: int | None, arfcn: int | None, timeslots: Container[int]) -> None:
        self.tlli, self.arfcn, self.timeslots = tlli, arfcn, timeslots  # an ARFCN of None: it hops
        self.just_assigned = False
        self._blocks: dict[int, DataBlock] = {}
        self._highest = -1
        self._heard = 0  # the TDMA frame of the latest block

    @property
    def running(self) -> bool:
        return bool(self._blocks) and not self._blocks[self._highest].final

    def receive(self, block: DataBlock, tdma_frame: int) -> list[list[bytes]] | None:
        """The parts of each LLC frame that the block completes, even behind a gap. None for a repeat."""
        if self._blocks and self._begins_another(block, tdma_frame):
            self._blocks, self._highest, self.tlli = {}, -1, self.tlli if self.just_assigned else None
        position, blocks = self._position(block), self._blocks
        self.just_assigned, self._heard = False, tdma_frame
        if position in blocks:
            for copy, original in zip(block.parts, blocks[position].parts, strict=True):
                mirror(copy.data, original.data)
            return None
        self.tlli = self.tlli if block.tlli is None else block.tlli
        for stale in range(self._highest - MAX_BLOCKS, position - MAX_BLOCKS):
            blocks.pop(stale, None)
        blocks[position], self._highest = block, max(self._highest, position)
        return self._frames_around(position)

    def _position(self, block: DataBlock) -> int:
        ahead = (block.bsn - self._highest - 1) % BSN_MODULUS
        return self._highest + 1 + ahead - BSN_MODULUS * (bool(self._blocks) and ahead >= BSN_MODULUS // 2)

    def _begins_another(self, block: DataBlock, tdma_frame: int) -> bool:
        """TFIs are soon used again, and the capture may lack the assignment."""
        position = self._position(block)
        if position in self._blocks:
            return block.parts != self._blocks[position].parts
        if block.tlli is not None and self.tlli not in (None, block.tlli):
            return True
        idle = _IDLE < (tdma_frame - self._heard) % _HYPERFRAME < _HYPERFRAME - _IDLE
        over = idle or not self.running or (self.just_assigned and block.bsn == 0)
        return over and position > self._highest + 1

    def _frames_around(self, position: int) -> list[list[bytes]]:
        """From the last frame end before a new block, to the first one after it."""
        blocks, at = self._blocks, position - 1
        while at in blocks and not blocks[at].parts[0].ends:
            at -= 1
        start_known = at in blocks or at == -1
        frame = [part.data for part in blocks[at].parts if not part.ends] if at in blocks else []
        frames = []
        while (at := at + 1) in blocks:
            for part in blocks[at].parts:
                frame.append(part.data)
                if part.ends:
                    frames += [frame] * start_known
                    if at > position:
                        return frames
                    frame, start_known = [], True
        return frames


class Tbfs:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._assignments = rlcmac.AssignmentReader()
        self._tbfs: defaultdict[GlobalTfi, list[Tbf]] = defaultdict(list)  # the newest first

    def receive(self, info: RlcMacInfo, block: bytes) -> list[tuple[LlcInfo, bytes]]:
        if self._journal.cut:
            raise MalformedPduError("an RLC/MAC block is cut short")
        if info.on_ccch:
            self._follow(info, block)
        elif len(block) in rlcmac.EGPRS_SIZES:
            self._journal.unread(f"EGPRS blocks are not read (MCS-{rlcmac.EGPRS_SIZES[len(block)]})")
        elif len(block) not in rlcmac.USED_OCTETS:
            raise MalformedPduError("an RLC/MAC block has the size of no coding scheme")
        elif block[0] >> 6 == rlcmac.DATA:
            return self._join(info, rlcmac.parse_data(block, info.direction))
        elif info.direction == DOWNLINK:
            self._follow(info, block)
        return []

    def _join(self, info: RlcMacInfo, block: DataBlock) -> list[tuple[LlcInfo, bytes]]:
        name = GlobalTfi(info.direction, block.tfi)
        tbf = self._find(name, info) or self._add(name, Tbf(None, info.arfcn, rlcmac.TIMESLOTS))
        frames = tbf.receive(block, info.tdma_frame)
        if frames is None:
            return []
        # Each part counts as unread until its frame is whole, so that this holds wherever the capture ends.
        if waiting := len(block.parts) - sum(map(len, frames)):
            self._journal.unread(_INCOMPLETE, waiting)
        return [(LlcInfo(info.direction, tbf.tlli), _joined(parts)) for parts in frames]

    def _follow(self, info: RlcMacInfo, message: bytes) -> None:
        read = self._assignments.on_ccch if info.on_ccch else self._assignments.on_pacch
        try:
            for assignment in read(message):
                self._assign(assignment, info)
        except MalformedPduError as error:  # its blocks are still joined
            self._journal.note(str(error))

    def _assign(self, assignment: Assignment, info: RlcMacInfo) -> None:
        """An assignment begins a TBF, unless it moves one that the handset has running."""
        direction, tfi, timeslots, arfcn, handset = assignment
        addressed = self._find(handset, info) if isinstance(handset, GlobalTfi) else None
        tlli = handset if isinstance(handset, int) else addressed.tlli if addressed else None
        if arfcn is None and not info.on_ccch:
            arfcn = addressed.arfcn if addressed else info.arfcn
        tbf = Tbf(tlli, arfcn, timeslots)
        for name, old in [(name, old) for name, olds in self._tbfs.items() for old in olds]:
            if name.direction == direction and (old is addressed or (tlli is not None and old.tlli == tlli)):
                tfi = name.tfi if tfi is None and (old.running or old is addressed) else tfi
                if old.running and not info.on_ccch:
                    self._tbfs[name].remove(old)
                    tbf, old.arfcn, old.timeslots, old.just_assigned = old, arfcn, timeslots, True
                    break
        if tfi is not None:
            self._add(GlobalTfi(direction, tfi), tbf)

    def _find(self, name: GlobalTfi, info: RlcMacInfo) -> Tbf | None:
        here = (tbf for tbf in self._tbfs[name] if info.timeslot in tbf.timeslots)
        return next((tbf for tbf in here if tbf.arfcn in (None, info.arfcn)), None)

    def _add(self, name: GlobalTfi, tbf: Tbf) -> Tbf:
        place = tbf.arfcn, tbf.timeslots
        others = [each for each in self._tbfs[name] if (each.arfcn, each.timeslots) != place]
        self._tbfs[name] = [tbf, *others[: MAX_PER_TFI - 1]]
        return tbf


def _joined(parts: list[bytes]) -> bytes:
    """Blocks cannot change their size. So a frame is rewritten on a canvas of its own, and then put back."""
    frame = concat(parts)
    if not isinstance(frame, Traced):
        return frame
    canvas = Canvas(frame)

    @cache
    def put_back() -> None:
        final = canvas.finish()
        frame.put(0, final if len(final) == len(frame) else llc.with_empty_mac(final))

    for part in parts:
        when_written(part, lambda _: put_back())
    return Traced.whole(canvas)
