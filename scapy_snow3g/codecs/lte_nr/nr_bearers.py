"""NR's RadioBearerConfig and CellGroupConfig (38.331 6.3.2), which LTE messages carry too."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from scapy_snow3g.codecs.asn1 import schema
from scapy_snow3g.codecs.lte_nr.radio import Bearer, CellGroup, Handover, algorithms_in, fields_of, size_in


def nr_value(name: str, value: Any) -> Any:
    """The value of an NR RRC type, whether pycrate has opened its container or left the octets."""
    if isinstance(value, bytes):
        return schema.decode("RRCNR", "NR_RRC_Definitions", name, value, aligned=False)
    return value[1] if isinstance(value, tuple) else value


def pdcp_bearers(config: dict[str, Any], *, is_second: bool) -> list[Bearer]:
    """The bearers that a RadioBearerConfig adds or modifies."""
    later_srbs = [config[name] for name in ("srb4-ToAddMod-r17", "srb5-ToAddMod-r18") if name in config]
    bearers = [_srb(item) for item in config.get("srb-ToAddModList", []) + later_srbs]
    bearers += [_drb(item) for item in config.get("drb-ToAddModList", [])]
    key = config.get("securityConfig", {}).get("keyToUse")
    algorithms = algorithms_in(config.get("securityConfig"))
    return [replace(each, key=key, in_second_config=is_second, algorithms=algorithms) for each in bearers]


def released_bearers(config: dict[str, Any]) -> list[str]:
    fields = fields_of(config)
    srbs = [f"SRB{number}" for number in (3, 4, 5) if f"srb{number}-ToRelease" in fields]
    return srbs + [f"DRB{number}" for number in fields.get("drb-ToReleaseList", [])]


def _srb(item: dict[str, Any]) -> Bearer:
    number = item.get("srb-Identity-v1800") or item.get("srb-Identity-v1700") or item["srb-Identity"]
    return Bearer(f"SRB{number}", reestablish_pdcp="reestablishPDCP" in item)


def _drb(item: dict[str, Any]) -> Bearer:
    bearer = Bearer(f"DRB{item['drb-Identity']}", reestablish_pdcp="reestablishPDCP" in item)
    match item.get("cnAssociation"):
        case ("sdap-Config", sdap):
            headers = (sdap["sdap-HeaderUL"] == "present", sdap["sdap-HeaderDL"] == "present")
            bearer = replace(bearer, sdap_header=headers, session=sdap["pdu-Session"] or None)
        case ("eps-BearerIdentity", _):
            bearer = replace(bearer, sdap_header=(False, False))
    pdcp = item.get("pdcp-Config", {})
    if "drb" not in pdcp:
        return bearer
    drb = pdcp["drb"]
    return replace(
        bearer,
        pdcp_sn_bits=(size_in(drb.get("pdcp-SN-SizeUL")), size_in(drb.get("pdcp-SN-SizeDL"))),
        integrity="integrityProtection" in drb,
        ciphering_disabled="cipheringDisabled" in pdcp,
        rohc=drb["headerCompression"][0] != "notUsed",
    )


def cell_group(container: Any) -> CellGroup:
    config = nr_value("CellGroupConfig", container)
    sync = config.get("spCellConfig", {}).get("reconfigurationWithSync")
    handover = None
    if sync:
        cell = sync.get("spCellConfigCommon", {})
        frequency = cell.get("downlinkConfigCommon", {}).get("frequencyInfoDL", {})
        arfcn = frequency.get("absoluteFrequencySSB")
        handover = Handover(cell.get("physCellId"), arfcn, sync["newUE-Identity"])
    bearers = tuple(_rlc_bearer(item) for item in config.get("rlc-BearerToAddModList", []))
    physical = config.get("physicalCellGroupConfig", {})
    rntis = (physical.get("mcs-C-RNTI"), schema.find(physical.get("cs-RNTI"), "setup"))
    released = tuple(config.get("rlc-BearerToReleaseList", []))
    return CellGroup(bearers, released, handover, tuple(filter(None, rntis)))


def secondary_cell_group(container: Any) -> CellGroup | None:
    """The cell group in the RRCReconfiguration that a secondary node sends through the master."""
    fields = fields_of(nr_value("RRCReconfiguration", container))
    return cell_group(fields["secondaryCellGroup"]) if "secondaryCellGroup" in fields else None


def _rlc_bearer(item: dict[str, Any]) -> Bearer:
    name = None
    if later_srb := item.get("servedRadioBearerSRB4-r17") or item.get("servedRadioBearerSRB5-r18"):
        name = f"SRB{later_srb}"
    elif "servedRadioBearer" in item:
        identity, number = item["servedRadioBearer"]
        name = f"{identity[:3].upper()}{number}"
    mode, sn_bits = rlc_format(item.get("rlc-Config"))
    lcid = item["logicalChannelIdentity"]
    return Bearer(name, lcid, mode, sn_bits, reestablish_rlc="reestablishRLC" in item)


def rlc_format(config: Any) -> tuple[str | None, tuple[int | None, int | None]]:
    """The mode and the SN sizes that an RLC-Config spells out. LTE's has the same shape."""
    if config is None or config[0][:2] not in ("am", "um"):
        return None, (None, None)
    uplink, downlink = (
        schema.find(schema.find(config[1], side), "sn-FieldLength") for side in ("ul-", "dl-")
    )
    return config[0][:2].upper(), (size_in(uplink), size_in(downlink))


def join(pdcp_sides: Iterable[Bearer], rlc_sides: Iterable[Bearer]) -> tuple[Bearer, ...]:
    """One entry for each logical channel with what PDCP says of its bearer, and one for each other bearer."""
    by_name = {bearer.name: bearer for bearer in pdcp_sides}
    joined = [
        replace(
            by_name[rlc.name],
            lcid=rlc.lcid,
            rlc_mode=rlc.rlc_mode,
            rlc_sn_bits=rlc.rlc_sn_bits,
            extended_li=rlc.extended_li,
            reestablish_rlc=rlc.reestablish_rlc,
        )
        if rlc.name in by_name
        else rlc
        for rlc in rlc_sides
    ]
    served = {bearer.name for bearer in joined}
    return (*joined, *(bearer for name, bearer in by_name.items() if name not in served))
