"""What NBAP (TS 25.433, FDD) says about transport channels and the UDP ports that carry them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from scapy_snow3g.codecs.asn1 import schema
from scapy_snow3g.codecs.asn1.schema import find, find_all

ChannelId = tuple[str, int]  # "dch", "hsdsch", "edch" or "common", and its NBAP identity
Endpoint = tuple[bytes, int]
Formats = tuple[tuple[int, int], ...]  # by TFI: the number of blocks, and the bits in each

_PROCEDURES = {
    12: "common_setup",
    23: "addition",
    24: "deletion",
    27: "setup",
    29: "cancel",
    30: "commit",
    31: "prepare",
    34: "reconfigure",
}
_OUTCOMES = ("request", "success", "failure", "outcome")
_TDD = 0
_CHANNEL_IDS = {
    "dCH-ID": "dch",
    "dCH-id": "dch",
    "hsDSCH-MACdFlow-ID": "hsdsch",
    "hsDSCHMacdFlow-Id": "hsdsch",
    "e-DCH-MACdFlow-ID": "edch",
    "commonTransportChannelID": "common",
}


class Header(NamedTuple):
    procedure: str | None  # None if it has no bearing on transport channels
    outcome: str
    transaction: int


class Dch(NamedTuple):
    """In this and the next two, None stands for what a modification leaves as it was."""

    id: int
    uplink: Formats | None
    downlink: Formats | None
    coordinated: tuple[int, ...] | None  # every DCH of its transport bearer, in the order of the frame
    payload_crc: bool | None


class EdchFlow(NamedTuple):
    id: int
    payload_crc: bool | None
    # (logical channel, its first DDI, the PDU size in bits for that DDI and each following one)
    channels: tuple[tuple[int, int | None, tuple[int, ...]], ...]
    deleted_channels: tuple[int, ...]


class Queue(NamedTuple):
    id: int
    flow: int | None
    priority: int | None


class CommonChannel(NamedTuple):
    id: int
    kind: str  # "rach" or "fach"
    formats: Formats


@dataclass(frozen=True, slots=True)
class NbapMessage:
    node_b_context: int | None
    radio_links: frozenset[int]
    scrambling_code: int | None
    cfn: int | None  # of a commit
    addresses: tuple[tuple[ChannelId, Endpoint], ...]  # where the sender of the message receives frames
    dchs: tuple[Dch, ...]
    queues: tuple[Queue, ...]
    edch_flows: tuple[EdchFlow, ...]
    common: tuple[CommonChannel, ...]
    deleted: tuple[ChannelId, ...]
    hsdsch_type: int | None  # of the FP frame: 1 or 2
    edch_type: int | None


def header(data: bytes) -> Header | None:
    """Read the envelope without pycrate. None if it is not that of one whole NBAP PDU."""
    if len(data) < 8 or data[0] & 0x9F or data[2] & 0x80:
        return None
    mode, criticality = data[2] >> 5, data[2] >> 3 & 3
    if data[2] & 2:
        transaction, at, padding = int.from_bytes(data[3:5]), 5, data[2] & 1
    else:
        transaction, at, padding = (data[2] & 1) << 6 | data[3] >> 2, 4, data[3] & 3
    end = at + 2 + (int.from_bytes(data[at : at + 2]) & 0x3FFF) if data[at] & 0x80 else at + 1 + data[at]
    if mode == 3 or criticality == 3 or padding or end != len(data):
        return None
    return Header(None if mode == _TDD else _PROCEDURES.get(data[1]), _OUTCOMES[data[0] >> 5], transaction)


def looks_like(data: bytes) -> bool:
    return header(data) is not None


def decode(data: bytes) -> NbapMessage:
    """This loads pycrate's NBAP schema, which takes seconds: ask `header` first."""
    message = schema.decode("NBAP", "NBAP_PDU_Descriptions", "NBAP_PDU", data, aligned=True)[1]["value"][1]
    records = list(_records(message))
    deleted = find_all(message, "DCH-DeleteList", "HSDSCH-MACdFlows-to-Delete", "E-DCH-MACdFlows-to-Delete")
    return NbapMessage(
        node_b_context=find(message, "NodeB-CommunicationContextID"),
        radio_links=frozenset(find_all(message, "rL-ID")),
        scrambling_code=find(message, "uL-ScramblingCodeNumber"),
        cfn=find(message, "CFN"),
        addresses=tuple(_addresses(records)),
        dchs=tuple(dch for item in records if "dCH-SpecificInformationList" in item for dch in _dchs(item)),
        queues=tuple(
            Queue(
                item["priorityQueueId"],
                item.get("associatedHSDSCH-MACdFlow"),
                item.get("schedulingPriorityIndicator"),
            )
            for item in records
            if "priorityQueueId" in item
        ),
        edch_flows=tuple(_edch_flow(item) for item in records if _describes_edch_flow(item)),
        common=tuple(_common_channels(message)),
        deleted=tuple(channel for item in _records(list(deleted)) if (channel := _channel_id(item))),
        hsdsch_type=_frame_type(
            find(message, "HSDSCH-MACdPDUSizeFormat"),
            find(message, "hSDSCH-MACdFlows-Information"),
        ),
        edch_type=_frame_type(
            find(message, "E-DCH-MACdPDUSizeFormat"),
            find(message, "e-DCH-MACdFlows-Information", "E-DCH-MACdFlows-Information"),
        ),
    )


def _records(value: Any) -> Iterator[dict[str, Any]]:
    """Every SEQUENCE, at any depth."""
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list | tuple):
        for inner in value:
            yield from _records(inner)


def _items(value: Any, *prefixes: str) -> list[Any]:
    return [item for items in find_all(value, *prefixes) for item in items]


def _channel_id(item: dict[str, Any]) -> ChannelId | None:
    return next(((_CHANNEL_IDS[name], item[name]) for name in item if name in _CHANNEL_IDS), None)


def _addresses(records: list[dict[str, Any]]) -> Iterator[tuple[ChannelId, Endpoint]]:
    """On IP, the binding id starts with the UDP port (9.2.1.4)."""
    for item in records:
        if channel := _channel_id(item):
            binding = find(item, "bindingID", "BindingID")
            address = find(item, "transportLayerAddress", "transportlayeraddress", "TransportLayerAddress")
            if binding and address and (ip := _ip_address(*address)):
                yield channel, (ip, int.from_bytes(binding[:2]))


def _ip_address(value: int, bits: int) -> bytes | None:
    octets = (value << -bits % 8).to_bytes((bits + 7) // 8)
    if len(octets) in (4, 16):
        return octets
    # An NSAP with an IP address inside (RFC 4548). Any other is an ATM address.
    return {b"\x35\x00\x01": octets[3:7], b"\x35\x00\x00": octets[3:19]}.get(octets[:3])


def _formats(format_set: Any) -> Formats:
    parts = format_set["dynamicParts"]
    return tuple((part["nrOfTransportBlocks"], part.get("transportBlockSize", 0)) for part in parts)


def _payload_crc(item: dict[str, Any]) -> bool | None:
    indicator = item.get("payloadCRC-PresenceIndicator")
    return None if indicator is None else indicator == "cRC-Included"


def _dchs(bearer: dict[str, Any]) -> Iterator[Dch]:
    items, payload_crc = bearer["dCH-SpecificInformationList"], _payload_crc(bearer)
    coordinated = None if payload_crc is None else tuple(sorted(item["dCH-ID"] for item in items))
    for item in items:
        uplink, downlink = item.get("ul-TransportFormatSet"), item.get("dl-TransportFormatSet")
        yield Dch(
            item["dCH-ID"],
            uplink and _formats(uplink),
            downlink and _formats(downlink),
            coordinated,
            payload_crc,
        )


def _describes_edch_flow(item: dict[str, Any]) -> bool:
    """A new flow or a modified one, and not one that is only named."""
    return "e-DCH-MACdFlow-ID" in item and (
        "payloadCRC-PresenceIndicator" in item or "transportBearerRequestIndicator" in item
    )


def _edch_flow(flow: dict[str, Any]) -> EdchFlow:
    listed = _items(
        flow, "eDCHLogicalChannelInformation", "eDCH-LogicalChannelToAdd", "eDCH-LogicalChannelToModify"
    )
    channels = tuple(
        (item["logicalChannelId"], item.get("e-DCH-DDI-Value"), tuple(find_all(item, "mACdPDU-Size")))
        for item in listed
    )
    deleted = tuple(item["logicalChannelId"] for item in flow.get("eDCH-LogicalChannelToDelete", []))
    return EdchFlow(flow["e-DCH-MACdFlow-ID"], _payload_crc(flow), channels, deleted)


def _common_channels(message: Any) -> Iterator[CommonChannel]:
    for kind in ("fach", "rach"):
        for item in _records(find(message, f"{kind[0]}ACH-Parameters")):
            if "transportFormatSet" in item:
                yield CommonChannel(
                    item["commonTransportChannelID"], kind, _formats(item["transportFormatSet"])
                )


def _frame_type(size_format: str | None, new_flows: Any) -> int | None:
    """Flexible PDU sizes mean FP type 2. New flows show them by having a maximum size."""
    if size_format is not None:
        return 2 if size_format.startswith("flexible") else 1
    if new_flows is None:
        return None
    return 1 if find(new_flows, "MAC-PDU-SizeExtended") is None else 2
