"""F1AP (38.473 9.4), as far as security and bearers depend on it."""

from collections.abc import Iterator

from scapy_snow3g.codecs.asn1.per_reader import AlignedReader, Reader
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr.application import (
    ApMessage,
    Cell,
    Elements,
    Protocol,
    RrcContainer,
    Tunnel,
    plmn_readings,
    read_area,
    read_teid,
    skip_eutran_qos,
)
from scapy_snow3g.codecs.lte_nr.radio import Bearer

_CU_ID = 40
_DU_ID = 41
_RRC_CONTAINER = 50
_SPECIAL_CELL = 63
_SRB_ID = 64
_C_RNTI = 95
_CGI = 111
_SETUP_COMPLETE_CONTAINER = 241

_SERVED_CELLS = 44
_CELLS_TO_ADD = 58
_CELLS_TO_MODIFY = 62
_MOST_CELLS = 512
_HIGHEST_ARFCN = 3279165

_MODIFIED_CONFIRMED = 19
_REQUIRED_TO_MODIFY = 23
_TO_MODIFY = 31
_TO_SET_UP = (35, 37)
_SET_UP_OR_MODIFIED = (27, 29, 21)
_MOST_DRBS = 64

_DOWNLINK_SN_LENGTH = 161
_RLC_MODE = 187
_UPLINK_SN_LENGTH = 192

_Drb = tuple[Bearer, list[Tunnel]]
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


def decode(data: bytes) -> ApMessage:
    name, elements = PROTOCOL.open(data)
    rrc = tuple(_rrc(name, elements))
    direction = UPLINK if name in (_INITIAL, "ULRRCMessageTransfer") else DOWNLINK
    own_cell = [read_area(reader, 36) for reader in elements.each(_CGI, _SPECIAL_CELL)]
    served = list(_served_cells(elements))
    drbs = list(_drbs(elements))
    return ApMessage(
        name,
        direction if rrc else None,
        opens=name == _INITIAL,
        closes=name == "UEContextReleaseComplete",
        ran_id=elements.number(_DU_ID, 32),
        core_id=elements.number(_CU_ID, 32),
        plmns=plmn_readings([each for each, _ in own_cell] + [each for _, plmns in served for each in plmns]),
        rrc=rrc,
        rnti=elements[_C_RNTI].integer(0, 65535, extensible=True) if _C_RNTI in elements else None,
        cell_id=own_cell[0][1] if own_cell else None,
        cells=tuple(cell for cell, _ in served),
        tunnels=tuple(tunnel for _, tunnels in drbs for tunnel in tunnels),
        bearers=tuple(bearer for bearer, _ in drbs),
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


def _served_cells(elements: Elements) -> Iterator[tuple[Cell, list[bytes]]]:
    """Each cell, with the PLMNs that it serves."""
    for list_id in (_SERVED_CELLS, _CELLS_TO_ADD, _CELLS_TO_MODIFY):
        for item in elements[list_id].items(_MOST_CELLS) if list_id in elements else ():
            item.bits(3)  # which later fields are present
            if list_id == _CELLS_TO_MODIFY:
                read_area(item, 36)  # its old identity
            yield _cell(item)


def _cell(item: AlignedReader) -> tuple[Cell, list[bytes]]:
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
        return Cell(cell_id, pci, None, None), plmns
    with item.sequence():
        arfcns = [_frequency(item) for _ in range(carriers)]
        for _ in range(carriers):
            _skip_bandwidth(item)
    return Cell(cell_id, pci, arfcns[-1], _ssb_arfcn(item.string())), plmns


def _frequency(item: AlignedReader) -> int:
    with item.sequence(1) as (has_supplementary_uplink,):
        arfcn = item.integer(0, _HIGHEST_ARFCN)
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
    return arfcn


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


def _drbs(elements: Elements) -> Iterator[_Drb]:
    """Each DRB that is set up or modified, with its tunnels."""
    for list_id, value in elements.in_order:
        items = AlignedReader(value).items(_MOST_DRBS)
        if list_id in _TO_SET_UP or list_id == _TO_MODIFY:
            yield from (_requested(item, is_new=list_id != _TO_MODIFY) for item in items)
        elif list_id in _SET_UP_OR_MODIFIED:
            yield from map(_answered, items)
        elif list_id in (_REQUIRED_TO_MODIFY, _MODIFIED_CONFIRMED):
            yield from (
                _moved(item, DOWNLINK if list_id == _REQUIRED_TO_MODIFY else UPLINK) for item in items
            )


def _identity(item: AlignedReader) -> int:
    """Of a DRB or a logical channel."""
    return item.integer(1, 32, extensible=True)


def _requested(item: AlignedReader, *, is_new: bool) -> _Drb:
    extensions: dict[int, bytes] = {}
    with item.sequence(2, extensions) as present:
        has_qos, has_uplink_config, has_duplication = (1, *present) if is_new else (*present, 0)
        drb = _identity(item)
        if has_qos and item.bits(1):
            item.field()  # the QoS of 5GS is an extension of the choice
        elif has_qos:
            skip_eutran_qos(item, 4_000_000_000_000, extensible_rate=True)
        tunnels = _tunnels(item, drb, UPLINK)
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
    return Bearer(f"DRB{drb}", rlc_mode=mode, pdcp_sn_bits=(uplink, downlink)), tunnels


def _answered(item: AlignedReader) -> _Drb:
    with item.sequence(1) as (has_lcid,):
        drb = _identity(item)
        return Bearer(f"DRB{drb}", _identity(item) if has_lcid else None), _tunnels(item, drb, DOWNLINK)


def _moved(item: AlignedReader, direction: int) -> _Drb:
    with item.sequence():
        drb = _identity(item)
        return Bearer(f"DRB{drb}"), _tunnels(item, drb, direction)


def _tunnels(item: AlignedReader, drb: int, direction: int) -> list[Tunnel]:
    tunnels = []
    for _ in range(item.integer(1, 2)):
        with item.sequence():
            if item.bits(1):
                item.field()  # a transport other than GTP
            else:
                with item.sequence():
                    tunnels.append(Tunnel(drb, direction, read_teid(item)))
    return tunnels


def _rlc_mode(reader: AlignedReader) -> str:
    return "UM" if reader.enumerated(4) else "AM"


def _sn_bits(value: bytes | None) -> int | None:
    return None if value is None else {0: 12, 1: 18}.get(AlignedReader(value).enumerated(2))
