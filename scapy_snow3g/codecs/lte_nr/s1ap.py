"""S1AP (36.413 9.3), as far as security depends on it."""

from collections.abc import Iterator
from dataclasses import replace

from scapy_snow3g.codecs.asn1.per_reader import AlignedReader
from scapy_snow3g.codecs.lte_nr.application import (
    ApMessage,
    Elements,
    Protocol,
    carrying_nas,
    plmn_readings,
    read_area,
    read_teid,
    skip_eutran_qos,
)

_MME_ID = 0
_ENB_ID = 8
_BEARER_SETUP_LIST = 16
_CONTEXT_SETUP_LIST = 24
_NAS_PDU = 26
_BEARER_MODIFY_LIST = 30
_SECURITY_CONTEXT = 40
_TAI = 67
_SECURITY_KEY = 73
_SOURCE_MME_ID = 88
_S_TMSI = 96
_UE_IDS = 99
_CGI = 100
_SOURCE_TO_TARGET = 104
_TARGET_TO_SOURCE = 123

PROTOCOL = Protocol(
    "S1AP",
    outcome_shift=5,
    ue_ids=(_MME_ID, _ENB_ID),
    messages="""
    0 0 HandoverRequired 0 8 104
    0 1 HandoverCommand 0 8 123
    0 2 HandoverPreparationFailure 0 8
    1 0 HandoverRequest 0 53 104 40
    1 1 HandoverRequestAcknowledge 0 8 123
    1 2 HandoverFailure 0 2
    2 0 HandoverNotify 0 8
    3 0 PathSwitchRequest 8 22 88
    3 1 PathSwitchRequestAcknowledge 0 8
    3 2 PathSwitchRequestFailure 0 8
    4 0 HandoverCancel 0 8
    4 1 HandoverCancelAcknowledge 0 8
    5 0 E-RABSetupRequest 0 8 16
    5 1 E-RABSetupResponse 0 8
    6 0 E-RABModifyRequest 0 8 30
    6 1 E-RABModifyResponse 0 8
    7 0 E-RABReleaseCommand 0 8 33
    7 1 E-RABReleaseResponse 0 8
    9 0 InitialContextSetupRequest 0 8 24 73
    9 1 InitialContextSetupResponse 0 8
    9 2 InitialContextSetupFailure 0 8
    10 0 Paging 80 43 46
    11 0 DownlinkNASTransport 0 8 26
    12 0 InitialUEMessage 8 26 67
    13 0 UplinkNASTransport 0 8 26
    14 0 Reset 2 92
    16 0 NASNonDeliveryIndication 0 8 26
    17 0 S1SetupRequest 59 64
    17 1 S1SetupResponse 105
    17 2 S1SetupFailure 2
    18 0 UEContextReleaseRequest 0 8
    21 0 UEContextModificationRequest 0 8
    21 1 UEContextModificationResponse 0 8
    21 2 UEContextModificationFailure 0 8
    22 0 UECapabilityInfoIndication 0 8 74
    23 0 UEContextReleaseCommand 99 2
    23 1 UEContextReleaseComplete 0 8
    24 0 ENBStatusTransfer 0 8 90
    25 0 MMEStatusTransfer 0 8 90
    55 0 UEContextSuspendRequest 0 8
    55 1 UEContextSuspendResponse 0 8
    56 0 UEContextResumeRequest 0 8
    56 1 UEContextResumeResponse 0 8
    """,
)
looks_like = PROTOCOL.looks_like


def decode(data: bytes) -> ApMessage:
    name, elements = PROTOCOL.open(data)
    core_id, ran_id = elements.ue_ids(_UE_IDS, (_MME_ID, 32), (_ENB_ID, 24))
    areas = [read_area(reader, 16) for reader in elements.each(_TAI)]
    areas += [read_area(reader, 28) for reader in elements.each(_CGI)]
    return replace(
        carrying_nas(name, _nas(elements)),
        ran_id=ran_id,
        core_id=core_id,
        source_core_id=elements.number(_SOURCE_MME_ID, 32),
        plmns=plmn_readings(octets for octets, _ in areas),
        tmsi=elements.tmsi(_S_TMSI, 8),
        security_key=elements.key(_SECURITY_KEY),
        next_hop=elements.next_hop(_SECURITY_CONTEXT),
        handover_container=elements.string(_SOURCE_TO_TARGET),
        target_container=elements.string(_TARGET_TO_SOURCE),
    )


def _nas(elements: Elements) -> Iterator[bytes]:
    for identifier, value in elements.in_order:
        if identifier == _NAS_PDU:
            yield AlignedReader(value).string()
        elif identifier in (_BEARER_SETUP_LIST, _CONTEXT_SETUP_LIST, _BEARER_MODIFY_LIST):
            for item in AlignedReader(value).items(256):
                yield from _bearer_nas(item, identifier)


def _bearer_nas(item: AlignedReader, list_id: int) -> Iterator[bytes]:
    with item.sequence(1 if list_id == _CONTEXT_SETUP_LIST else 0) as present:  # only there is NAS optional
        item.integer(0, 15, extensible=True)  # E-RAB ID
        skip_eutran_qos(item, 10_000_000_000, extensible_rate=False)
        if list_id != _BEARER_MODIFY_LIST:
            read_teid(item)
        if all(present):
            yield item.string()
