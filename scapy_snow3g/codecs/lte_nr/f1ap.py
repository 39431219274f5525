"""F1AP (38.473 9.4), as far as security and bearers depend on it."""

from collections.abc import Iterator
from typing import NamedTuple

from scapy_snow3g.codecs.asn1.per_reader import AlignedReader, Reader
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr.application import (
    Elements,
    Protocol,
    plmn_readings,
    read_area,
    read_teid,
    skip_eutran_qos,
)
from scapy_snow3g.codecs.lte_nr.radio import Bearer

_CU_ID, _DU_ID, _SPECIAL_CELL, _SRB_ID, _C_RNTI, _CGI = 40, 41, 63, 64, 95, 111
_RRC_CONTAINER, _SETUP_COMPLETE_CONTAINER = 50, 241
_SERVED_CELLS, _CELLS_TO_ADD, _CELLS_TO_MODIFY = 44, 58, 62
# Lists of DRBs, and the extensions of their items.
_TO_SET_UP, _SET_UP_OR_MODIFIED = (35, 37), (27, 29, 21)
_MODIFIED_CONFIRMED, _REQUIRED_TO_MODIFY, _TO_MODIFY = 19, 23, 31
_DOWNLINK_SN_LENGTH, _RLC_MODE, _UPLINK_SN_LENGTH = 161, 187, 192
_MOST_CELLS, _MOST_DRBS, _HIGHEST_ARFCN = 512, 64, 3279165
_INITIAL = "InitialULRRCMessageTransfer"

PROTOCOL = Protocol(
    "F1AP",
    outcome_shift=6,
    ue_ids=(_CU_ID, _DU_ID),
    messages="""
    0 0 Reset 78 0 48
    0 1 ResetAcknowledge 78
    1 0 F1SetupRequest 78 42
    1 1 F1SetupResponse 78
    1 2 F1SetupFailure 78 0
    3 0 GNBDUConfigurationUpdate 78
    3 1 GNBDUConfigurationUpdateAcknowledge 78
    4 0 GNBCUConfigurationUpdate 78
    4 1 GNBCUConfigurationUpdateAcknowledge 78
    5 0 UEContextSetupRequest 40 63
    5 1 UEContextSetupResponse 40 41
    5 2 UEContextSetupFailure 40 0
    6 0 UEContextReleaseCommand 40 41
    6 1 UEContextReleaseComplete 40 41
    7 0 UEContextModificationRequest 40 41
    7 1 UEContextModificationResponse 40 41
    7 2 UEContextModificationFailure 40 41
    8 0 UEContextModificationRequired 40 41
    8 1 UEContextModificationConfirm 40 41
    10 0 UEContextReleaseRequest 40 41
    11 0 InitialULRRCMessageTransfer 41 95 50
    12 0 DLRRCMessageTransfer 40 41 64 50
    13 0 ULRRCMessageTransfer 40 41 64 50
    18 0 Paging 117 127
    25 0 RRCDeliveryReport 40 41
    26 0 F1RemovalRequest 78
    26 1 F1RemovalResponse 78
    """,
)
looks_like = PROTOCOL.looks_like


class RrcContainer(NamedTuple):
    srb: int  # 0 is CCCH
    data: bytes
    pdcp: bool  # a PDCP PDU, not a bare RRC message


class ServedCell(NamedTuple):
    cell_id: int
    pci: int
    ssb_arfcn: int | None  # what key derivation takes
    plmns: list[bytes]


class Drb(NamedTuple):
    config: Bearer
    direction: int  # of the packets that carry these TEIDs
    teids: list[int]


class F1Message(NamedTuple):
    """None, or nothing, wherever the message is silent."""

    opens: bool = False
    direction: int = DOWNLINK  # of the RRC inside
    du_id: int | None = None
    cu_id: int | None = None
    rnti: int | None = None
    plmns: tuple[str, ...] = ()  # likeliest first
    cell_id: int | None = None  # the handset's cell, among the `cells` of an earlier message
    cells: tuple[ServedCell, ...] = ()
    rrc: tuple[RrcContainer, ...] = ()
    drbs: tuple[Drb, ...] = ()  # that are set up or modified


def decode(data: bytes) -> F1Message:
    name, elements = PROTOCOL.open(data)
    own_cell = [read_area(reader, 36) for reader in elements.each(_CGI, _SPECIAL_CELL)]
    cells = tuple(_served_cells(elements))
    return F1Message(
        opens=name == _INITIAL,
        direction=UPLINK if name in (_INITIAL, "ULRRCMessageTransfer") else DOWNLINK,
        du_id=elements.number(_DU_ID, 32),
        cu_id=elements.number(_CU_ID, 32),
        rnti=elements[_C_RNTI].integer(0, 65535, extensible=True) if _C_RNTI in elements else None,
        plmns=plmn_readings([plmn for plmn, _ in own_cell] + [plmn for cell in cells for plmn in cell.plmns]),
        cell_id=own_cell[0][1] if own_cell else None,
        cells=cells,
        rrc=tuple(_rrc(name, elements)),
        drbs=tuple(_drbs(elements)),
    )


def _rrc(name: str, elements: Elements) -> Iterator[RrcContainer]:
    srb = 0 if name == _INITIAL else 1  # the context procedures name no bearer, and use SRB1
    if _SRB_ID in elements:
        srb = elements[_SRB_ID].integer(0, 3, extensible=True)
    for reader in elements.each(_RRC_CONTAINER):
        if data := reader.string():
            yield RrcContainer(srb, data, pdcp=srb != 0)
    for reader in elements.each(_SETUP_COMPLETE_CONTAINER):
        yield RrcContainer(1, reader.string(), pdcp=False)


def _served_cells(elements: Elements) -> Iterator[ServedCell]:
    for list_id in (_SERVED_CELLS, _CELLS_TO_ADD, _CELLS_TO_MODIFY):
        for item in elements[list_id].items(_MOST_CELLS) if list_id in elements else ():
            item.bits(3)  # which later fields are present
            if list_id == _CELLS_TO_MODIFY:
                read_area(item, 36)  # its old identity
            yield _cell(item)


def _cell(item: AlignedReader) -> ServedCell:
    _, has_5gs_area, has_eps_area, _ = (item.bits(1) for _ in range(4))
    plmn, cell_id = read_area(item, 36)
    pci = item.integer(0, 1007)
    item.bits(24 * has_5gs_area + 16 * has_eps_area)
    plmns = [plmn]
    for _ in range(item.integer(1, 6)):
        with item.sequence():
            plmns.append(item.octets(3))
    carriers = {0: 2, 1: 1}.get(item.bits(2))  # FDD has the uplink, then the downlink; TDD has one
    if carriers is None:
        return ServedCell(cell_id, pci, None, plmns)
    with item.sequence():
        for _ in range(carriers):
            _skip_frequency(item)
        for _ in range(carriers):
            _skip_bandwidth(item)
    return ServedCell(cell_id, pci, _ssb_arfcn(item.string()), plmns)


def _skip_frequency(item: AlignedReader) -> None:
    with item.sequence(1) as (has_supplementary_uplink,):
        item.integer(0, _HIGHEST_ARFCN)
        if has_supplementary_uplink:
            with item.sequence():
                item.integer(0, _HIGHEST_ARFCN)
                _skip_bandwidth(item)
        for _ in range(item.integer(1, 32)):
            with item.sequence():
                item.integer(1, 1024, extensible=True)  # a band, and then its supplementary bands
                for _ in range(item.integer(0, 32)):
                    with item.sequence():
                        item.integer(1, 1024, extensible=True)


def _skip_bandwidth(item: AlignedReader) -> None:
    with item.sequence():
        item.enumerated(4)
        item.enumerated(29)


def _ssb_arfcn(timing: bytes) -> int | None:
    """The first carrier in a MeasurementTimingConfiguration (38.331 11.2.2)."""
    reader = Reader(timing)
    if len(timing) < 5 or reader.bits(4) != 1:  # the first form, with a list
        return None
    has_frequency = reader.bits(9) & 2  # among presence bits and the size of the list
    return reader.bits(22) if has_frequency else None


def _drbs(elements: Elements) -> Iterator[Drb]:
    for list_id, value in elements.in_order:
        items = AlignedReader(value).items(_MOST_DRBS)
        if list_id in _TO_SET_UP or list_id == _TO_MODIFY:
            yield from (_requested(item, is_new=list_id != _TO_MODIFY) for item in items)
        elif list_id in _SET_UP_OR_MODIFIED:
            yield from map(_answered, items)
        elif list_id in (_REQUIRED_TO_MODIFY, _MODIFIED_CONFIRMED):
            direction = DOWNLINK if list_id == _REQUIRED_TO_MODIFY else UPLINK
            yield from (_moved(item, direction) for item in items)


def _identity(item: AlignedReader) -> int:
    """Of a DRB or a logical channel."""
    return item.integer(1, 32, extensible=True)


def _requested(item: AlignedReader, *, is_new: bool) -> Drb:
    extensions: dict[int, bytes] = {}
    with item.sequence(2, extensions) as present:
        has_qos, has_uplink_config, has_duplication = (1, *present) if is_new else (*present, 0)
        drb = _identity(item)
        if has_qos and item.bits(1):
            item.field()  # the QoS of 5GS is an extension of the choice
        elif has_qos:
            skip_eutran_qos(item, 4_000_000_000_000, extensible_rate=True)
        teids = _teids(item)
        mode = _rlc_mode(item) if is_new else None
        if has_uplink_config:
            with item.sequence():
                item.enumerated(3)
        if has_duplication:
            item.enumerated(2)
    if _RLC_MODE in extensions:
        mode = _rlc_mode(AlignedReader(extensions[_RLC_MODE]))
    uplink, downlink = (_sn_bits(extensions.get(each)) for each in (_UPLINK_SN_LENGTH, _DOWNLINK_SN_LENGTH))
    if is_new:
        uplink = uplink or downlink  # at first there was one length for both
    return Drb(Bearer(f"DRB{drb}", rlc_mode=mode, pdcp_sn_bits=(uplink, downlink)), UPLINK, teids)


def _answered(item: AlignedReader) -> Drb:
    with item.sequence(1) as (has_lcid,):
        config = Bearer(f"DRB{_identity(item)}", _identity(item) if has_lcid else None)
        return Drb(config, DOWNLINK, _teids(item))


def _moved(item: AlignedReader, direction: int) -> Drb:
    with item.sequence():
        return Drb(Bearer(f"DRB{_identity(item)}"), direction, _teids(item))


def _teids(item: AlignedReader) -> list[int]:
    teids = []
    for _ in range(item.integer(1, 2)):
        with item.sequence():
            if item.bits(1):
                item.field()  # a transport other than GTP
            else:
                with item.sequence():
                    teids.append(read_teid(item))
    return teids


def _rlc_mode(reader: AlignedReader) -> str:
    return "UM" if reader.enumerated(4) else "AM"


def _sn_bits(value: bytes | None) -> int | None:
    return None if value is None else {0: 12, 1: 18}.get(AlignedReader(value).enumerated(2))
