"""LTE RRC (36.331 6.2), as far as security and bearers depend on it."""

from dataclasses import replace
from typing import Any

from scapy_snow3g.codecs.asn1 import schema
from scapy_snow3g.codecs.asn1.per_reader import Reader
from scapy_snow3g.codecs.direction import DIRECTION_NAMES, DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr import nr_bearers, radio
from scapy_snow3g.codecs.lte_nr.radio import UNKNOWN, Bearer, Handover, KeyChange, RadioMessage, ShortMac

_DL_DCCH = f"""csfbParametersResponseCDMA2000 dlInformationTransfer handoverFromEUTRAPreparationRequest
    mobilityFromEUTRACommand rrcConnectionReconfiguration rrcConnectionRelease securityModeCommand
    ueCapabilityEnquiry counterCheck ueInformationRequest-r9 loggedMeasurementConfiguration-r10
    rnReconfiguration-r10 rrcConnectionResume-r13 dlDedicatedMessageSegment-r16 {UNKNOWN} {UNKNOWN}"""
_UL_DCCH = """csfbParametersRequestCDMA2000 measurementReport rrcConnectionReconfigurationComplete
    rrcConnectionReestablishmentComplete rrcConnectionSetupComplete securityModeComplete securityModeFailure
    ueCapabilityInformation ulHandoverPreparationTransfer ulInformationTransfer counterCheckResponse
    ueInformationResponse-r9 proximityIndication-r9 rnReconfigurationComplete-r10 mbmsCountingResponse-r10
    interFreqRSTDMeasurementIndication-r10"""
_UL_DCCH_C2 = """ueAssistanceInformation-r11 inDeviceCoexIndication-r11 mbmsInterestIndication-r11
    scgFailureInformation-r12 sidelinkUEInformation-r12 wlanConnectionStatusReport-r13
    rrcConnectionResumeComplete-r13 ulInformationTransferMRDC-r15 scgFailureInformationNR-r15
    measReportAppLayer-r15 failureInformation-r15 ulDedicatedMessageSegment-r16 purConfigurationRequest-r16
    failureInformation-r16 mcgFailureInformation-r16 ulInformationTransferIRAT-r16"""
_DL_CCCH = """rrcConnectionReestablishment rrcConnectionReestablishmentReject rrcConnectionReject
    rrcConnectionSetup"""
_TYPES = {
    ("dcch", DOWNLINK): [_DL_DCCH.split()],
    ("dcch", UPLINK): [_UL_DCCH.split(), _UL_DCCH_C2.split()],
    ("ccch", DOWNLINK): [_DL_CCCH.split(), ["rrcEarlyDataComplete-r15", UNKNOWN, UNKNOWN, UNKNOWN]],
    ("ccch", UPLINK): [
        ["rrcConnectionReestablishmentRequest", "rrcConnectionRequest"],
        ["rrcConnectionResumeRequest-r13"],
        ["rrcEarlyDataRequest-r15", UNKNOWN, UNKNOWN, UNKNOWN],
    ],
}
_CONFIGURING = {"setup", "reconfiguration", "reestablishment", "resume"}
_NEED_SCHEMA = _CONFIGURING | {"setup_complete", "resume_complete", "release"}
_EARLY_DATA = {"rrcEarlyDataRequest-r15", "rrcEarlyDataComplete-r15"}


def message_name(channel: str, direction: int, data: bytes) -> str:
    """The ASN.1 name of a message on "dcch" or "ccch", from its first bits."""
    return radio.read_name(_TYPES[channel, direction], Reader(data))


def decode(channel: str, direction: int, data: bytes) -> RadioMessage:
    """Of a message that holds nothing we need, only the type is read."""
    reader = Reader(data)
    name = radio.read_name(_TYPES[channel, direction], reader)
    message = RadioMessage(radio.kind_of(name), name)
    needs_schema = message.kind in _NEED_SCHEMA or name in _EARLY_DATA
    if not needs_schema and (read := _read_fixed(message, reader)):
        return read
    fields = _fields(f"{DIRECTION_NAMES[direction]}_{channel}".upper(), data)
    nas = schema.find_all([fields.get("dedicatedInfoType")], "dedicatedInfoNAS")
    containers = [fields["dedicatedInfoNAS"]] if "dedicatedInfoNAS" in fields else list(nas)
    message = replace(message, nas=radio.locate_each(data, fields.get("dedicatedInfoNASList", containers)))
    if message.kind in _CONFIGURING:
        return _secure(_configure(message, fields), fields)
    if message.kind == "release":
        return _suspend(message, fields | radio.fields_of(fields.get("rrc-InactiveConfig")))
    tmsi = schema.find([fields.get("s-TMSI"), fields.get("ng-5G-S-TMSI-Bits")], "m-TMSI", "ng-5G-S-TMSI-r")
    return replace(message, tmsi=tmsi[0] & radio.TMSI_MASK) if tmsi else message


def reconfiguration(fields: dict[str, Any]) -> RadioMessage:
    """From the fields of one that another message holds."""
    message = RadioMessage("reconfiguration", "rrcConnectionReconfiguration")
    return _secure(_configure(message, fields), fields)


def broadcast(sib1: bytes) -> radio.Broadcast:
    access = radio.cell_access(_fields("BCCH_DL_SCH", sib1))
    plmns = radio.plmn_list(network["plmn-Identity"] for network in access["plmn-IdentityList"])
    return radio.Broadcast(plmns, access["cellIdentity"][0])


def _fields(channel: str, data: bytes) -> dict[str, Any]:
    value = schema.decode("RRCLTE", "EUTRA_RRC_Definitions", f"{channel}_Message", data, aligned=False)
    return radio.fields_of(value)


def _read_fixed(message: RadioMessage, reader: Reader) -> RadioMessage | None:
    """The messages whose fields always lie at the same place. None asks for the schema after all."""
    match message.name:
        case "rrcConnectionRequest":
            is_random, identity = reader.bits(2) & 1, reader.bits(40)  # alike towards EPC and 5GC
            return replace(message, tmsi=None if is_random else identity & radio.TMSI_MASK)
        case "rrcConnectionReestablishmentRequest" if not reader.bits(1):
            message = replace(message, old_rnti=reader.bits(16), old_pci=reader.bits(9))
            return replace(message, short_mac=ShortMac.read("ShortMAC-I", reader))
        case "rrcConnectionResumeRequest-r13":
            to_5gc, identity = reader.bits(1), reader.bits(24 if reader.bits(1) else 40)
            mac = ShortMac.read("shortResumeMAC-I", reader, discriminated=not to_5gc)
            return replace(message, resume_ids=(identity,), short_mac=mac)
        case "securityModeCommand" if not reader.bits(5) & 7:  # the transaction, then the Release 8 form
            reader.bits(2)  # which extensions are present
            cipher = radio.read_algorithm(reader)
            return replace(message, cipher=cipher, integrity=radio.read_algorithm(reader))
        case "dlInformationTransfer" | "ulInformationTransfer":
            # After a downlink transaction: the Release 8 form, one presence bit, and NAS as the content.
            is_usual = not reader.bits(8 if message.name[0] == "d" else 6) & 0b111011
            return replace(message, nas=(reader.string(),)) if is_usual else None
    return message


def _configure(message: RadioMessage, fields: dict[str, Any]) -> RadioMessage:
    resources = fields.get("radioResourceConfigDedicated")
    bearers = [
        *map(_srb, _items(resources, "srb-ToAddModList")),
        *map(_drb, _items(resources, "drb-ToAddModList")),
    ]
    released = [f"DRB{number}" for number in _items(resources, "drb-ToReleaseList")]
    released += [f"SRB{number}" for number in schema.find_all(resources, "srb-ToReleaseListExt")]
    nr_sides = []
    nr_parts = {name: value for name, value in fields.items() if name.startswith("nr-")}
    for number in (1, 2):
        if container := schema.find(nr_parts, f"nr-RadioBearerConfig{number}"):
            config = nr_bearers.nr_value("RadioBearerConfig", container)
            sides = nr_bearers.pdcp_bearers(config, is_second=number == 2)
            nr_sides += [replace(bearer, nr_pdcp=True) for bearer in sides]
            released += nr_bearers.released_bearers(config)
    secondary = schema.find(nr_parts, "nr-SecondaryCellGroupConfig")
    return replace(
        message,
        bearers=nr_bearers.join(nr_sides, bearers),
        released=tuple(dict.fromkeys(released)),
        full_config="fullConfig" in fields,
        handover=_handover(fields["mobilityControlInfo"]) if "mobilityControlInfo" in fields else None,
        other_rntis=tuple(rnti for rnti, _ in schema.find_all(resources, "semiPersistSchedC-RNTI")),
        sk_counter=fields.get("sk-Counter"),
        secondary=nr_bearers.secondary_cell_group(secondary) if secondary else None,
    )


def _items(resources: Any, name: str) -> list[Any]:
    """Of a list, and of its twins from later releases."""
    return [item for items in schema.find_all(resources, name) for item in items]


def _srb(item: dict[str, Any]) -> Bearer:
    number = item.get("srb-Identity-v1530", item["srb-Identity"])
    nr_pdcp = False if "pdcp-verChange-r15" in item else None
    resets = "rlc-Config-v1560" in item
    return Bearer(f"SRB{number}", number, "AM", (10, 10), reestablish_rlc=resets, nr_pdcp=nr_pdcp)


def _drb(item: dict[str, Any]) -> Bearer:
    lcid = item.get("logicalChannelIdentity-r15", item.get("logicalChannelIdentity"))
    mode, sn_bits = nr_bearers.rlc_format(item.get("rlc-Config"))
    if long_sn := item.get("rlc-Config-v1310"):
        ul, dl = (16 if long_sn[f"{side}-extended-RLC-AM-SN-r13"] else 10 for side in DIRECTION_NAMES)
        sn_bits = ul, dl
    resets = "rlc-Config-v1510" in item
    bearer = Bearer(f"DRB{item['drb-Identity']}", lcid, mode, sn_bits, reestablish_rlc=resets)
    if long_li := item.get("rlc-Config-v1250"):
        extended_li = (long_li["ul-extended-RLC-LI-Field-r12"], long_li["dl-extended-RLC-LI-Field-r12"])
        bearer = replace(bearer, extended_li=extended_li)
    pdcp = item.get("pdcp-Config")
    if pdcp is None:
        return bearer
    sizes = [radio.size_in(name) or 0 for name in schema.find_all(pdcp, "pdcp-SN-Size")]
    size = max(sizes, default=None)
    return replace(
        bearer,
        pdcp_sn_bits=(size, size),
        integrity="rn-IntegrityProtection-r10" in pdcp,
        rohc=pdcp["headerCompression"][0] == "rohc" or schema.find(pdcp, "rohc-r14") is not None,
        nr_pdcp=False,
    )


def _handover(mobility: dict[str, Any]) -> Handover:
    arfcn = schema.find([mobility.get("carrierFreq-v9e0"), mobility.get("carrierFreq")], "dl-CarrierFreq")
    return Handover(mobility["targetPhysCellId"], arfcn, mobility["newUE-Identity"][0])


def _secure(message: RadioMessage, fields: dict[str, Any]) -> RadioMessage:
    if "nextHopChainingCount" in fields:
        return replace(message, key_change=KeyChange(fields["nextHopChainingCount"]))
    config = fields.get("securityConfigHO")
    if config is None:
        return message
    # A handover from another system has no indicator: its root key is always new.
    fresh_root = schema.find(config, "keyChangeIndicator") is not False
    key_change = KeyChange(schema.find(config, "nextHopChainingCount") or 0, fresh_root)
    cipher, integrity = radio.algorithms_in(config)
    return replace(message, cipher=cipher, integrity=integrity, key_change=key_change)


def _suspend(message: RadioMessage, fields: dict[str, Any]) -> RadioMessage:
    resume_ids = [fields[name][0] for name in ("fullI-RNTI", "shortI-RNTI") if name in fields]
    if "resumeIdentity" in fields:
        full = fields["resumeIdentity"][0]
        resume_ids += [full, (full >> 20 & 0xFFF) << 12 | full & 0xFFF]  # truncated as in 5.3.3.3a
    return _secure(replace(message, resume_ids=tuple(resume_ids)), fields)
