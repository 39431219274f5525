"""NR RRC (38.331 6.2), as far as security and bearers depend on it."""

from dataclasses import replace
from typing import Any

from scapy_snow3g.codecs.asn1 import schema
from scapy_snow3g.codecs.asn1.per_reader import Reader
from scapy_snow3g.codecs.direction import DIRECTION_NAMES, DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr import nr_bearers, radio
from scapy_snow3g.codecs.lte_nr.radio import UNKNOWN, CellGroup, KeyChange, RadioMessage, ShortMac

_DL_DCCH = f"""rrcReconfiguration rrcResume rrcRelease rrcReestablishment securityModeCommand
    dlInformationTransfer ueCapabilityEnquiry counterCheck mobilityFromNRCommand dlDedicatedMessageSegment-r16
    ueInformationRequest-r16 dlInformationTransferMRDC-r16 loggedMeasurementConfiguration-r16
    {UNKNOWN} {UNKNOWN} {UNKNOWN}"""
_UL_DCCH = """measurementReport rrcReconfigurationComplete rrcSetupComplete rrcReestablishmentComplete
    rrcResumeComplete securityModeComplete securityModeFailure ulInformationTransfer
    locationMeasurementIndication ueCapabilityInformation counterCheckResponse ueAssistanceInformation
    failureInformation ulInformationTransferMRDC scgFailureInformation scgFailureInformationEUTRA"""
_UL_DCCH_C2 = f"""ulDedicatedMessageSegment-r16 dedicatedSIBRequest-r16 mcgFailureInformation-r16
    ueInformationResponse-r16 sidelinkUEInformationNR-r16 ulInformationTransferIRAT-r16
    iabOtherInformation-r16 mbsInterestIndication-r17 uePositioningAssistanceInfo-r17
    measurementReportAppLayer-r17 indirectPathFailureInformation-r18
    {UNKNOWN} {UNKNOWN} {UNKNOWN} {UNKNOWN} {UNKNOWN}"""
_TYPES = {
    ("dcch", DOWNLINK): [_DL_DCCH.split()],
    ("dcch", UPLINK): [_UL_DCCH.split(), _UL_DCCH_C2.split()],
    ("ccch", DOWNLINK): [["rrcReject", "rrcSetup", UNKNOWN, UNKNOWN]],
    ("ccch", UPLINK): [
        ["rrcSetupRequest", "rrcResumeRequest", "rrcReestablishmentRequest", "rrcSystemInfoRequest"]
    ],
}
# Only its size tells UL-CCCH1 from UL-CCCH, whose messages have 48 bits.
_CCCH1_OCTETS = 8
_CCCH1_TYPES = [["rrcResumeRequest1", UNKNOWN, UNKNOWN, UNKNOWN]]
_NEED_SCHEMA = {"setup", "setup_complete", "reconfiguration", "resume", "resume_complete", "release"}


def message_name(channel: str, direction: int, data: bytes) -> str:
    """The ASN.1 name of a message on "dcch" or "ccch", from its first bits."""
    return _open(channel, direction, data)[0]


def decode(channel: str, direction: int, data: bytes) -> RadioMessage:
    """Of a message that holds nothing we need, only the type is read."""
    name, reader = _open(channel, direction, data)
    message = RadioMessage(radio.kind_of(name), name)
    if message.kind not in _NEED_SCHEMA:
        return _read_fixed(message, reader)
    value = nr_bearers.nr_value(f"{DIRECTION_NAMES[direction]}_{channel}".upper() + "_Message", data)
    fields = radio.fields_of(value)
    nas = [fields["dedicatedNAS-Message"]] if "dedicatedNAS-Message" in fields else []
    message = replace(message, nas=radio.locate_each(data, fields.get("dedicatedNAS-MessageList", nas)))
    if tmsi := schema.find(fields.get("ng-5G-S-TMSI-Value"), "ng-5G-S-TMSI"):
        return replace(message, tmsi=tmsi[0] & radio.TMSI_MASK if tmsi[1] == 48 else None)
    if suspend := fields.get("suspendConfig"):
        resume_ids = (suspend["fullI-RNTI"][0], suspend["shortI-RNTI"][0])
        return replace(message, resume_ids=resume_ids, key_change=KeyChange(suspend["nextHopChainingCount"]))
    return _configure(message, fields) if direction == DOWNLINK else message


def reconfiguration(fields: dict[str, Any]) -> RadioMessage:
    """From the fields of one that another message holds."""
    return _configure(RadioMessage("reconfiguration", "rrcReconfiguration"), fields)


def broadcast(sib1: bytes) -> radio.Broadcast:
    fields = radio.fields_of(nr_bearers.nr_value("BCCH_DL_SCH_Message", sib1))
    networks = radio.cell_access(fields)["plmn-IdentityInfoList"]
    plmns = radio.plmn_list(each for network in networks for each in network["plmn-IdentityList"])
    return radio.Broadcast(plmns, networks[0]["cellIdentity"][0])


def is_ccch1(channel: str, direction: int, data: bytes) -> bool:
    return (channel, direction) == ("ccch", UPLINK) and len(data) == _CCCH1_OCTETS


def _open(channel: str, direction: int, data: bytes) -> tuple[str, Reader]:
    reader = Reader(data)
    types = _CCCH1_TYPES if is_ccch1(channel, direction, data) else _TYPES[channel, direction]
    return radio.read_name(types, reader), reader


def _read_fixed(message: RadioMessage, reader: Reader) -> RadioMessage:
    """The messages whose fields always lie at the same place."""
    match message.name:
        case "rrcSetupRequest":
            is_random, identity = reader.bits(1), reader.bits(39)
            return replace(message, tmsi=None if is_random else identity & radio.TMSI_MASK)
        case "rrcReestablishmentRequest":
            message = replace(message, old_rnti=reader.bits(16), old_pci=reader.bits(10))
            return replace(message, short_mac=ShortMac.read("ShortMAC-I", reader))
        case "rrcResumeRequest" | "rrcResumeRequest1":
            identity = reader.bits(40 if message.name.endswith("1") else 24)
            return replace(message, resume_ids=(identity,), short_mac=ShortMac.read("resumeMAC-I", reader))
        case "rrcReestablishment" if _is_current(reader, DOWNLINK):
            reader.bits(2)  # which extensions are present
            return replace(message, key_change=KeyChange(reader.bits(3)))
        case "securityModeCommand" if _is_current(reader, DOWNLINK):
            has_integrity = reader.bits(5) & 1  # after four bits that announce extensions
            cipher = radio.read_algorithm(reader)
            integrity = radio.read_algorithm(reader) if has_integrity else None
            return replace(message, cipher=cipher, integrity=integrity)
        case "dlInformationTransfer" | "ulInformationTransfer":
            if _is_current(reader, DOWNLINK if message.name[0] == "d" else UPLINK) and reader.bits(3) & 4:
                return replace(message, nas=(reader.string(),))
    return message


def _is_current(reader: Reader, direction: int) -> bool:
    """Pass a downlink transaction identifier, and see that `criticalExtensions` is not a future one."""
    return not reader.bits(3 if direction == DOWNLINK else 1) & 1


def _configure(message: RadioMessage, fields: dict[str, Any]) -> RadioMessage:
    names = ("radioBearerConfig", "radioBearerConfig2")
    configs = [nr_bearers.nr_value("RadioBearerConfig", fields.get(name, {})) for name in names]
    group = nr_bearers.cell_group(fields["masterCellGroup"]) if "masterCellGroup" in fields else CellGroup()
    for config in configs:
        if message.cipher is None and schema.find(config.get("securityConfig"), "keyToUse") != "secondary":
            cipher, integrity = radio.algorithms_in(config.get("securityConfig"))
            message = replace(message, cipher=cipher, integrity=integrity)
    if update := fields.get("masterKeyUpdate"):
        container = bytes(update["nas-Container"]) if "nas-Container" in update else None
        key_change = KeyChange(update["nextHopChainingCount"], update["keySetChangeIndicator"], container)
        message = replace(message, key_change=key_change)
    dual = fields.get("mrdc-SecondaryCellGroupConfig") or fields.get("mrdc-SecondaryCellGroup")
    if "secondaryCellGroup" in fields:
        message = replace(message, secondary=nr_bearers.cell_group(fields["secondaryCellGroup"]))
    elif container := schema.find(dual, "nr-SCG"):
        message = replace(message, secondary=nr_bearers.secondary_cell_group(container))
    first, second = (nr_bearers.pdcp_bearers(each, is_second=each is configs[1]) for each in configs)
    return replace(
        message,
        bearers=nr_bearers.join(first + second, group.bearers),
        released=tuple(name for config in configs for name in nr_bearers.released_bearers(config)),
        released_lcids=group.released_lcids,
        full_config="fullConfig" in fields,
        handover=group.handover,
        other_rntis=group.other_rntis,
        sk_counter=fields.get("sk-Counter"),
    )
