"""Handover, re-establishment and resume: each gives a new connection that takes over the old one's bearers.

When PDCP is re-established, SRBs and UM DRBs count from 0 again, and AM DRBs go on (TS 36.323 5.2,
TS 38.323 5.1.2). After a resume all count from 0.
"""

from typing import TYPE_CHECKING

from scapy_snow3g.codecs.lte_nr.radio import Bearer, KeyChange, RadioMessage
from scapy_snow3g.systems.lte_nr.cells import Cell
from scapy_snow3g.systems.lte_nr.pdcp import Leg

if TYPE_CHECKING:
    from scapy_snow3g.systems.lte_nr.connection import Connection


def hand_over(source: "Connection", command: RadioMessage) -> "Connection":
    def restarts(leg: Leg, config: Bearer) -> tuple[bool, bool]:
        """LTE re-establishes every bearer. NR says which."""
        every = source.radio == "lte" or command.full_config
        count = command.full_config or ((every or config.reestablish_pdcp) and _counts_anew(leg))
        return count, every or config.reestablish_rlc

    target, handover = _successor(source), command.handover
    target.bearers.inherit(source.bearers, command.bearers, restarts)
    if handover:
        stated = handover.pci is not None and handover.arfcn is not None
        arfcn = source.cell.arfcn if handover.arfcn is None else handover.arfcn
        target.cell = Cell(handover.pci, arfcn, stated)
    if command.key_change:
        target.renew_keys(command.key_change, command)
    target.cell = target.cell._replace(stated=False)
    source.directory.succeed(source, target, handover.rnti if handover else None)
    return target


def come_back(old: "Connection", request: RadioMessage, cell: Cell) -> "Connection":
    """After a re-establishment or resume request in `cell`, as far as the carrier has said which that is."""
    source = old.source or old  # a handover that was never answered has failed, and its keys are dropped
    resumes = request.kind == "resume_request"
    target = _successor(source)
    target.bearers.inherit(source.bearers, (), lambda leg, _: (resumes or _counts_anew(leg), True))
    # Most often the handset comes back to the cell that it left.
    left = source.cell if request.old_pci is None else source.cell._replace(pci=request.old_pci)
    target.cell = left if cell.pci is None else cell
    suspension = source.suspension if resumes else None
    target.renew_keys(suspension or KeyChange(None), request)
    if source.radio == "nr" and not resumes:
        target.activation.awaited = "reestablishment"
    elif source.radio == "lte" and resumes and not suspension:
        target.activation.awaited = "resume"
    return target


def _successor(source: "Connection") -> "Connection":
    target = source.sibling()
    target.source, source.source = source, None
    return target


def _counts_anew(leg: Leg) -> bool:
    return leg.signalling or leg.format.rlc_mode == "UM"
