"""F1AP (38.473 9.4), as far as security and bearers depend on it."""

from collections.abc import Iterator

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr import f1ap_lists
from scapy_snow3g.codecs.lte_nr.application import (
    ApMessage,
    Elements,
    Protocol,
    RrcContainer,
    plmn_readings,
    read_area,
)

_CU_ID = 40
_DU_ID = 41
_RRC_CONTAINER = 50
_SPECIAL_CELL = 63
_SRB_ID = 64
_C_RNTI = 95
_CGI = 111
_SETUP_COMPLETE_CONTAINER = 241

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
    served = list(f1ap_lists.served_cells(elements))
    drbs = list(f1ap_lists.drbs(elements))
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
