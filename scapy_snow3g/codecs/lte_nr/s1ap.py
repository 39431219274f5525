"""S1AP (36.413 9.3), as far as security depends on it."""

from collections.abc import Iterator

from scapy_snow3g.codecs.asn1.per_reader import AlignedReader
from scapy_snow3g.codecs.lte_nr.application import Elements, Protocol, read_area, read_teid, skip_eutran_qos
from scapy_snow3g.codecs.lte_nr.core import CoreMessage, Dialect

_BEARER_SETUP_LIST, _CONTEXT_SETUP_LIST, _BEARER_MODIFY_LIST = 16, 24, 30
_NAS_PDU, _TAI, _CGI = 26, 67, 100
_DIALECT = Dialect(
    core_id=0,
    ran_id=8,
    both_ids=99,
    source_core_id=88,
    s_tmsi=96,
    security_key=73,
    security_context=40,
    source_to_target=104,
    target_to_source=123,
    core_id_bits=32,
    ran_id_bits=24,
    node_bits=8,
)

PROTOCOL = Protocol(
    "S1AP",
    outcome_shift=5,
    ue_ids=(_DIALECT.core_id, _DIALECT.ran_id),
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
    6 0 E-RABModifyRequest 0 8 30
    7 0 E-RABReleaseCommand 0 8 33
    9 0 InitialContextSetupRequest 0 8 24 73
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
    22 0 UECapabilityInfoIndication 0 8 74
    23 0 UEContextReleaseCommand 99 2
    23 1 UEContextReleaseComplete 0 8
    24 0 ENBStatusTransfer 0 8 90
    25 0 MMEStatusTransfer 0 8 90
    """,
)
looks_like = PROTOCOL.looks_like


def decode(data: bytes) -> CoreMessage:
    name, elements = PROTOCOL.open(data)
    areas = [read_area(reader, 16) for reader in elements.each(_TAI)]
    areas += [read_area(reader, 28) for reader in elements.each(_CGI)]
    return _DIALECT.read(name, elements, _nas(elements), (plmn for plmn, _ in areas))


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
