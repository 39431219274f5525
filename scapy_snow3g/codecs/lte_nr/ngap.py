"""NGAP (38.413 9.4), as far as security depends on it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from scapy_snow3g.codecs.asn1.per_reader import AlignedReader
from scapy_snow3g.codecs.lte_nr.application import Elements, Protocol, read_area
from scapy_snow3g.codecs.lte_nr.core import CoreMessage, Dialect
from scapy_snow3g.errors import MalformedPduError

_SESSION_MODIFY_LIST, _CONTEXT_SETUP_LIST, _SESSION_SETUP_LIST = 64, 71, 74
_GUAMI, _NAS_CONTAINER, _NAS_PDU, _NEW_AMF_ID, _USER_LOCATION, _NID = 28, 37, 38, 40, 121, 263
_DIALECT = Dialect(
    core_id=10,
    ran_id=85,
    both_ids=114,
    source_core_id=100,
    s_tmsi=26,
    security_key=94,
    security_context=93,
    source_to_target=101,
    target_to_source=106,
    core_id_bits=40,
    ran_id_bits=32,
    node_bits=16,
)
_NR_LOCATION = 1
_CELL_ID_BITS = {0: 28, _NR_LOCATION: 36}  # by the kind of user location: E-UTRA, NR

PROTOCOL = Protocol(
    "NGAP",
    outcome_shift=5,
    ue_ids=(_DIALECT.core_id, _DIALECT.ran_id),
    messages="""
    4 0 DownlinkNASTransport 10 85 38
    7 0 DownlinkRANStatusTransfer 10 85 84
    10 0 HandoverCancel 10 85
    10 1 HandoverCancelAcknowledge 10 85
    11 0 HandoverNotify 10 85
    12 0 HandoverRequired 10 85 101
    12 1 HandoverCommand 10 85 106
    12 2 HandoverPreparationFailure 10 85
    13 0 HandoverRequest 10 93 101
    13 1 HandoverRequestAcknowledge 10 85 106
    13 2 HandoverFailure 10 15
    14 0 InitialContextSetupRequest 10 85 94
    15 0 InitialUEMessage 85 38 121
    19 0 NASNonDeliveryIndication 10 85 38
    20 0 NGReset 15 88
    21 0 NGSetupRequest 27 102
    21 1 NGSetupResponse 96 80
    21 2 NGSetupFailure 15
    24 0 Paging 115 103
    25 0 PathSwitchRequest 85 100 121
    25 1 PathSwitchRequestAcknowledge 10 85
    25 2 PathSwitchRequestFailure 10 85
    26 0 PDUSessionResourceModifyRequest 10 85 64
    28 0 PDUSessionResourceReleaseCommand 10 85 79
    29 0 PDUSessionResourceSetupRequest 10 85 74
    40 0 UEContextModificationRequest 10 85
    41 0 UEContextReleaseCommand 114 15
    41 1 UEContextReleaseComplete 10 85
    42 0 UEContextReleaseRequest 10 85
    44 0 UERadioCapabilityInfoIndication 10 85 117
    46 0 UplinkNASTransport 10 85 38
    49 0 UplinkRANStatusTransfer 10 85 84
    """,
)
looks_like = PROTOCOL.looks_like


def decode(data: bytes) -> CoreMessage:
    name, elements = PROTOCOL.open(data)
    message = _DIALECT.read(name, elements, _nas(elements), _plmns(elements))
    if (new_id := elements.number(_NEW_AMF_ID, _DIALECT.core_id_bits)) is not None:
        message = replace(message, source_core_id=message.core_id, core_id=new_id)
    non_3gpp = any(each.bits(2) not in _CELL_ID_BITS for each in elements.each(_USER_LOCATION))
    return replace(
        message, nid=_nid(elements), non_3gpp=non_3gpp, nas_container=elements.string(_NAS_CONTAINER)
    )


def _plmns(elements: Elements) -> Iterator[bytes]:
    for reader in elements.each(_USER_LOCATION):
        if cell_id_bits := _CELL_ID_BITS.get(reader.bits(2)):
            reader.bits(3)  # which later fields are present
            of_cell, _ = read_area(reader, cell_id_bits)
            of_tracking_area, _ = read_area(reader, 24)
            yield from (of_tracking_area, of_cell)
    for reader in elements.each(_GUAMI):
        yield read_area(reader, 24)[0]


def _nid(elements: Elements) -> str | None:
    """An SNPN's stands in an extension of the location in NR (38.413 9.3.1.16)."""
    extensions: dict[int, bytes] = {}
    for reader in elements.each(_USER_LOCATION):
        if reader.bits(2) == _NR_LOCATION:
            with suppress(MalformedPduError), reader.sequence(1, extensions) as (has_time_stamp,):
                read_area(reader, _CELL_ID_BITS[_NR_LOCATION])
                read_area(reader, 24)
                reader.octets(4 * has_time_stamp)
    return extensions[_NID].hex()[:11].upper() if len(extensions.get(_NID, b"")) == 6 else None


def _nas(elements: Elements) -> Iterator[bytes]:
    for identifier, value in elements.in_order:
        reader = AlignedReader(value)
        if identifier == _NAS_PDU:
            yield reader.string()
        elif identifier in (_SESSION_MODIFY_LIST, _CONTEXT_SETUP_LIST, _SESSION_SETUP_LIST):
            for _ in range(reader.integer(1, 256)):
                yield from _session_nas(reader, has_slice=identifier != _SESSION_MODIFY_LIST)


def _session_nas(reader: AlignedReader, *, has_slice: bool) -> Iterator[bytes]:
    with reader.sequence(1) as (has_nas,):
        reader.aligned_bits(8)  # PDU session ID
        if has_nas:
            yield reader.string()
        if has_slice:
            with reader.sequence(1) as (has_differentiator,):
                reader.bits(8)
                if has_differentiator:
                    reader.octets(3)
        reader.string()  # what the SMF tells the gNB
