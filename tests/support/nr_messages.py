"""NR messages for tests, built without the package: RRC, NGAP and F1AP by pycrate, the rest octet by octet.

A PLMN is a string of digits, a TMSI its 32 bits, and an algorithm its number.
"""

from functools import cache

from support.asn1_values import ap_message, extended, flag, rrc_message, schema_of, transparent, uper
from support.lte_messages import IMSI, PLMN, ap_plmn, bcd, lv, lv_e, nas_plmn, pack, rrc_plmn

# MAC and RLC


def mac_pdu(*sdus, uplink=False, c_rnti=None, contention=None, padding=0):
    """`sdus` are (LCID, octets) pairs. Only CCCH needs `uplink`. `contention` is the message answered."""
    pdu = b"\x3e" + contention[:6] if contention else b""
    for lcid, data in sdus:
        if lcid == 0 and uplink:
            pdu += bytes([{6: 52, 8: 0}[len(data)]]) + data
        else:
            is_long = len(data) > 255
            pdu += bytes([is_long << 6 | lcid]) + len(data).to_bytes(1 + is_long) + data
    pdu += b"" if c_rnti is None else b"\x3a" + c_rnti.to_bytes(2)
    return pdu + (b"\x3f" + bytes(padding) if padding else b"")


def rlc_pdu(data, *, sn=0, mode="AM", sn_bits=12, offset=0, last=True):
    segmentation = (bool(offset) << 1 | (not last), 2)
    fields = [(2, 2), segmentation] if mode == "AM" else [segmentation]
    if mode == "AM" or offset or not last:
        fields += [(0, -(2 * len(fields) + sn_bits) % 8), (sn, sn_bits), (offset, 16 if offset else 0)]
    return pack(*fields) + data


def rlc_pdus(sdus, *, size, first_sn=0, mode="AM", sn_bits=12):
    """Segment SDUs into PDUs with at most `size` octets of data."""
    pdus, sn = [], first_sn
    for sdu in sdus:
        for at in range(0, len(sdu), size):
            place = {"sn": sn % (1 << sn_bits), "offset": at, "last": at + size >= len(sdu)}
            pdus.append(rlc_pdu(sdu[at : at + size], mode=mode, sn_bits=sn_bits, **place))
        sn += mode == "AM" or len(sdu) > size
    return pdus


def rlc_status(ack_sn, *nacks, sn_bits=12):
    """A NACK is an SN, or (SN, first octet, last octet, how many SDUs)."""
    pdu = pack((0, 4), (ack_sn, sn_bits), (bool(nacks), 1))
    for index, nack in enumerate(nacks):
        sn, *more = nack if isinstance(nack, tuple) else (nack,)
        pdu += pack((sn, sn_bits), (index < len(nacks) - 1, 1), (3 if more else 0, 2))
        pdu += pack(*zip(more, (16, 16, 8), strict=True)) if more else b""
    return pdu


# RRC


def rrc(channel, name, body=None, rng=None):
    """Any message, such as `rrc("UL_DCCH", "measurementReport")`."""
    return rrc_message("RRCNR", "NR_RRC_Definitions", channel, name, body, rng)


def _encode(name, value):
    return uper(schema_of("RRCNR", "NR_RRC_Definitions", name), value)


def _rlc_bearer(lcid, served, mode, sn_bits, reestablish):
    size = {"sn-FieldLength": f"size{sn_bits}"}
    config = ("am" if mode == "AM" else "um-Bi-Directional", {f"ul-{mode}-RLC": size, f"dl-{mode}-RLC": size})
    bearer = {"logicalChannelIdentity": lcid, "servedRadioBearer": served, "rlc-Config": config}
    return bearer | {"reestablishRLC": flag(reestablish)}


def srb(identity, *, reestablish=False):
    """An entry for `bearers`. `reestablish` is for both PDCP and RLC."""
    pdcp = {"srb-Identity": identity, "reestablishPDCP": flag(reestablish)}
    return pdcp, _rlc_bearer(identity, ("srb-Identity", identity), "AM", 12, reestablish)


def drb(
    identity,
    *,
    lcid=None,
    mode="AM",
    rlc_sn_bits=12,
    pdcp_sn_bits=18,
    integrity=False,
    ciphering_disabled=False,
    sdap_header=(False, False),
    rohc=False,
    reestablish=False,
    session=0,
):
    """An entry for `bearers`. `pdcp_sn_bits` may be a pair like `sdap_header`: uplink, downlink."""
    uplink, downlink = pdcp_sn_bits if isinstance(pdcp_sn_bits, tuple) else (pdcp_sn_bits, pdcp_sn_bits)
    config = {
        "pdcp-SN-SizeUL": f"len{uplink}bits",
        "pdcp-SN-SizeDL": f"len{downlink}bits",
        "headerCompression": ("rohc" if rohc else "notUsed", None),
        "integrityProtection": flag(integrity, "enabled"),
    }
    headers = ["present" if header else "absent" for header in sdap_header]
    pdcp = {
        "cnAssociation": (
            "sdap-Config",
            {"pdu-Session": session, "sdap-HeaderUL": headers[0], "sdap-HeaderDL": headers[1]},
        ),
        "drb-Identity": identity,
        "reestablishPDCP": flag(reestablish),
        "pdcp-Config": {"drb": config, "cipheringDisabled": flag(ciphering_disabled)},
    }
    return pdcp, _rlc_bearer(lcid or identity + 3, ("drb-Identity", identity), mode, rlc_sn_bits, reestablish)


def reestablished_drb(identity):
    """An entry for `bearers` that says nothing else of the bearer."""
    rlc = {"logicalChannelIdentity": identity + 3, "reestablishRLC": "true"}
    return {"drb-Identity": identity, "reestablishPDCP": "true"}, rlc


def _algorithms(cipher, integrity):
    integrity_name = None if integrity is None else f"nia{integrity}"
    return {"cipheringAlgorithm": f"nea{cipher}", "integrityProtAlgorithm": integrity_name}


def _bearer_config(bearers=(), released=(), cipher=None, integrity=None, key=None):
    security = {"securityAlgorithmConfig": None if cipher is None else _algorithms(cipher, integrity)}
    return {
        "srb-ToAddModList": [pdcp for pdcp, _ in bearers if "srb-Identity" in pdcp] or None,
        "drb-ToAddModList": [pdcp for pdcp, _ in bearers if "drb-Identity" in pdcp] or None,
        "drb-ToReleaseList": list(released) or None,
        "securityConfig": security | {"keyToUse": key} if key or cipher is not None else None,
    }


def bearer_config(*bearers, released=(), cipher=None, integrity=None, key=None):
    """A RadioBearerConfig on its own, as LTE carries it."""
    return _encode("RadioBearerConfig", _bearer_config(bearers, released, cipher, integrity, key))


def cell_group(*bearers, released_lcids=(), pci=None, arfcn=None, rnti=0, sps_rnti=None):
    """A CellGroupConfig. A `pci` makes it a handover."""
    downlink = None if arfcn is None else {"frequencyInfoDL": {"absoluteFrequencySSB": arfcn}}
    sync = {
        "spCellConfigCommon": {"physCellId": pci, "downlinkConfigCommon": downlink},
        "newUE-Identity": rnti,
    }
    config = {
        "rlc-BearerToAddModList": [rlc for _, rlc in bearers] or None,
        "rlc-BearerToReleaseList": list(released_lcids) or None,
        "physicalCellGroupConfig": sps_rnti and {"cs-RNTI": ("setup", sps_rnti)},
        "spCellConfig": None if pci is None else {"reconfigurationWithSync": sync},
    }
    return _encode("CellGroupConfig", config)


def secondary_reconfiguration(group):
    """What a secondary node sends through the master, around a `cell_group`."""
    body = ("rrcReconfiguration", {"secondaryCellGroup": group})
    return _encode("RRCReconfiguration", {"criticalExtensions": body})


@cache
def setup_request(*, tmsi=None, random=0x1234567890):
    identity = ("randomValue", (random, 39)) if tmsi is None else ("ng-5G-S-TMSI-Part1", (1 << 32 | tmsi, 39))
    return rrc("UL_CCCH", "rrcSetupRequest", {"rrcSetupRequest": {"ue-Identity": identity}})


@cache
def setup():
    body = {"radioBearerConfig": _bearer_config([srb(1)]), "masterCellGroup": cell_group(srb(1))}
    return rrc("DL_CCCH", "rrcSetup", body)


@cache
def setup_complete(nas, *, tmsi=None):
    identity = None if tmsi is None else ("ng-5G-S-TMSI", (1 << 32 | tmsi, 48))
    return rrc("UL_DCCH", "rrcSetupComplete", {"dedicatedNAS-Message": nas, "ng-5G-S-TMSI-Value": identity})


@cache
def dl_information_transfer(nas):
    return rrc("DL_DCCH", "dlInformationTransfer", {"dedicatedNAS-Message": nas})


@cache
def ul_information_transfer(nas):
    return rrc("UL_DCCH", "ulInformationTransfer", {"dedicatedNAS-Message": nas})


@cache
def security_command(*, cipher, integrity):
    config = {"securityAlgorithmConfig": _algorithms(cipher, integrity)}
    return rrc("DL_DCCH", "securityModeCommand", {"securityConfigSMC": config})


@cache
def security_complete():
    return rrc("UL_DCCH", "securityModeComplete")


def security_failure():
    return rrc("UL_DCCH", "securityModeFailure")


def reconfiguration(
    *,
    bearers=(),
    released=(),
    nas=(),
    full_config=False,
    ncc=None,
    fresh_root=False,
    nas_container=None,
    cipher=None,
    integrity=None,
    key=None,
    sk_counter=None,
    **group,
):
    """An `ncc` changes the keys. Other keywords are those of `cell_group`."""
    update = {
        "keySetChangeIndicator": fresh_root,
        "nextHopChainingCount": ncc,
        "nas-Container": nas_container,
    }
    master = {
        "masterCellGroup": cell_group(*bearers, **group),
        "fullConfig": flag(full_config),
        "dedicatedNAS-MessageList": list(nas) or None,
        "masterKeyUpdate": None if ncc is None else update,
    }
    body = {"radioBearerConfig": _bearer_config(bearers, released, cipher, integrity, key)}
    return rrc("DL_DCCH", "rrcReconfiguration", extended(body, master, {}, {"sk-Counter": sk_counter}))


@cache
def reconfiguration_complete():
    return rrc("UL_DCCH", "rrcReconfigurationComplete")


def reestablishment_request(*, rnti, pci, short_mac=0):
    request = {"ue-Identity": {"c-RNTI": rnti, "physCellId": pci, "shortMAC-I": (short_mac, 16)}}
    return rrc("UL_CCCH", "rrcReestablishmentRequest", {"rrcReestablishmentRequest": request})


def reestablishment(*, ncc=0):
    return rrc("DL_DCCH", "rrcReestablishment", {"nextHopChainingCount": ncc})


def reestablishment_complete():
    return rrc("UL_DCCH", "rrcReestablishmentComplete")


def short_mac_input(*, cell_id, pci, rnti, resume=False):
    value = {"sourcePhysCellId": pci, "targetCellIdentity": (cell_id, 36), "source-c-RNTI": rnti}
    name = "VarResumeMAC_Input" if resume else "VarShortMAC_Input"
    return uper(schema_of("RRCNR", "NR_UE_Variables", name), value)


def resume_request(*, resume_id, full=False, short_mac=0):
    channel, name, bits = (
        ("UL_CCCH1", "rrcResumeRequest1", 40) if full else ("UL_CCCH", "rrcResumeRequest", 24)
    )
    return rrc(channel, name, {name: {"resumeIdentity": (resume_id, bits), "resumeMAC-I": (short_mac, 16)}})


def resume(*, bearers=()):
    body = {"radioBearerConfig": _bearer_config(bearers), "masterCellGroup": cell_group(*bearers)}
    return rrc("DL_DCCH", "rrcResume", body)


def resume_complete(nas=None):
    return rrc("UL_DCCH", "rrcResumeComplete", {"dedicatedNAS-Message": nas})


def release(*, resume_ids=None, ncc=0):
    """`resume_ids`, the full and the short I-RNTI, make it a suspension."""
    suspend = resume_ids and {
        "fullI-RNTI": (resume_ids[0], 40),
        "shortI-RNTI": (resume_ids[1], 24),
        "nextHopChainingCount": ncc,
    }
    return rrc("DL_DCCH", "rrcRelease", {"suspendConfig": suspend})


def sib1(*, plmns=(PLMN,), cell_id=1, band=78, offset_to_point_a=0):
    network = {"plmn-IdentityList": [rrc_plmn(plmn) for plmn in plmns], "cellIdentity": (cell_id, 36)}
    frequency = {"frequencyBandList": [{"freqBandIndicatorNR": band}], "offsetToPointA": offset_to_point_a}
    body = {
        "cellAccessRelatedInfo": {"plmn-IdentityInfoList": [network]},
        "servingCellConfigCommon": {"downlinkConfigCommon": {"frequencyInfoDL": frequency}},
    }
    return rrc("BCCH_DL_SCH", "systemInformationBlockType1", body)


# NGAP


def ngap(name, elements=None, *, ran_id=1, core_id=1):
    """Any message, such as `ngap("InitialContextSetupResponse")`. `elements` maps IE ids to values."""
    return ap_message("NGAP", name, {10: core_id, 85: ran_id} | (elements or {}))


def _location(plmn):
    area = {"pLMNIdentity": ap_plmn(plmn)}
    return {121: ("userLocationInformationNR", {"nR-CGI": area, "tAI": area})}


def _next_hop(ncc, nh):
    return {"nextHopChainingCount": ncc, "nextHopNH": (int.from_bytes(nh), 256)}


@cache
def initial_ue_message(nas, *, ran_id=1, plmn=PLMN, tmsi=None):
    identity = None if tmsi is None else {"fiveG-TMSI": tmsi.to_bytes(4)}
    return ngap("InitialUEMessage", {38: nas, 26: identity} | _location(plmn), ran_id=ran_id)


@cache
def uplink_nas_transport(nas, *, plmn=PLMN, **ids):
    return ngap("UplinkNASTransport", {38: nas} | _location(plmn), **ids)


@cache
def downlink_nas_transport(nas, **ids):
    return ngap("DownlinkNASTransport", {38: nas}, **ids)


def initial_context_setup(nas=None, *, key, session_nas=(), plmn=PLMN, **ids):
    sessions = [{"nAS-PDU": each} for each in session_nas] or None
    elements = {28: {"pLMNIdentity": ap_plmn(plmn)}, 38: nas, 71: sessions, 94: (int.from_bytes(key), 256)}
    return ngap("InitialContextSetupRequest", elements, **ids)


def session_setup(*nas, **ids):
    return ngap("PDUSessionResourceSetupRequest", {74: [{"pDUSessionNAS-PDU": each} for each in nas]}, **ids)


def handover_required(*, container, **ids):
    return ngap("HandoverRequired", {101: container}, **ids)


def handover_request(*, ncc, nh, container=b"\0", core_id=1, plmn=PLMN, nas_container=None):
    elements = {
        28: {"pLMNIdentity": ap_plmn(plmn)},
        37: nas_container,
        93: _next_hop(ncc, nh),
        101: container,
    }
    return ngap("HandoverRequest", elements, core_id=core_id)


def handover_containers(command, *, drbs, cipher, integrity, arfcn):
    """Source to target, and target to source. The keywords say how things were in the source cell."""
    before = reconfiguration(bearers=[srb(1), *drbs], cipher=cipher, integrity=integrity, pci=1, arfcn=arfcn)
    config = {"sourceConfig": {"rrcReconfiguration": _without_channel(before)}}
    answer = {"handoverCommandMessage": _without_channel(command)}
    return (
        transparent("NGAP", "SourceNGRANNode_ToTargetNGRANNode", "HandoverPreparationInformation", config),
        transparent("NGAP", "TargetNGRANNode_ToSourceNGRANNode", "HandoverCommand", answer),
    )


def _without_channel(message):
    schema = schema_of("RRCNR", "NR_RRC_Definitions", "DL_DCCH_Message")
    schema.from_uper(message)
    inner = schema_of("RRCNR", "NR_RRC_Definitions", "RRCReconfiguration")
    return inner.to_uper(schema.get_val()["message"][1][1])


def handover_acknowledge(*, container, **ids):
    return ngap("HandoverRequestAcknowledge", {106: container}, **ids)


def path_switch_request(*, source_core_id, ran_id=1, plmn=PLMN):
    return ngap("PathSwitchRequest", {100: source_core_id} | _location(plmn), ran_id=ran_id)


def path_switch_acknowledge(*, ncc, nh, **ids):
    return ngap("PathSwitchRequestAcknowledge", {93: _next_hop(ncc, nh)}, **ids)


def context_release_command(*, ran_id=1, core_id=1):
    pair = {"aMF-UE-NGAP-ID": core_id, "rAN-UE-NGAP-ID": ran_id}
    return ngap("UEContextReleaseCommand", {114: ("uE-NGAP-ID-pair", pair)})


def context_release_complete(**ids):
    return ngap("UEContextReleaseComplete", **ids)


# F1AP


def f1ap(name, elements=None, *, ran_id=1, core_id=1):
    """Any message, such as `f1ap("UEContextReleaseComplete")`. `ran_id` is the DU's, `core_id` the CU's."""
    return ap_message("F1AP", name, {40: core_id, 41: ran_id} | (elements or {}))


def _cgi(plmn, cell_id):
    return {"pLMN-Identity": ap_plmn(plmn), "nRCellIdentity": (cell_id, 36)}


def _tunnel(side, teid):
    tunnel = {"transportLayerAddress": (0x7F000001, 32), "gTP-TEID": teid.to_bytes(4)}
    return {f"{side}UPTNLInformation-ToBeSetup-List": [{f"{side}UPTNLInformation": ("gTPTunnel", tunnel)}]}


def f1_setup_request(*, pci, arfcn, ssb_arfcn, cell_id=1, plmn=PLMN):
    timing = ("measTimingConf", {"measTiming": [{"frequencyAndTiming": {"carrierFreq": ssb_arfcn}}]})
    timing_schema = schema_of("RRCNR", "NR_InterNodeDefinitions", "MeasurementTimingConfiguration")
    cell = {
        "nRCGI": _cgi(plmn, cell_id),
        "nRPCI": pci,
        "servedPLMNs": [{"pLMN-Identity": ap_plmn(plmn)}],
        "nR-Mode-Info": ("fDD", {"dL-NRFreqInfo": {"nRARFCN": arfcn}}),
        "measurementTimingConfiguration": uper(timing_schema, {"criticalExtensions": ("c1", timing)}),
    }
    return f1ap("F1SetupRequest", {44: [(43, {"served-Cell-Information": cell})]})


def f1_initial_ul_rrc(ccch, *, rnti, ran_id=1, cell_id=1, plmn=PLMN, group=None):
    elements = {111: _cgi(plmn, cell_id), 95: rnti, 50: ccch, 128: group}
    return f1ap("InitialULRRCMessageTransfer", elements, ran_id=ran_id)


@cache
def f1_dl_rrc(container, *, srb=1, old_ran_id=None, **ids):
    return f1ap("DLRRCMessageTransfer", {64: srb, 50: container, 47: old_ran_id}, **ids)


@cache
def f1_ul_rrc(container, *, srb=1, **ids):
    return f1ap("ULRRCMessageTransfer", {64: srb, 50: container}, **ids)


def f1_context_request(container=None, *, teids=None, mode="AM", pdcp_sn_bits=18, modify=False, **ids):
    """A UE Context Setup or Modification Request. `teids` maps DRB identities to uplink TEIDs."""
    common = {
        "rLCMode": "rlc-am" if mode == "AM" else "rlc-um-bidirectional",
        "iE-Extensions": [(161, "twelve-bits" if pdcp_sn_bits == 12 else "eighteen-bits")],
    }
    name, list_id = ("UEContextModificationRequest", 37) if modify else ("UEContextSetupRequest", 35)
    items = [
        (list_id - 1, {"dRBID": drb} | _tunnel("uL", teid) | common) for drb, teid in (teids or {}).items()
    ]
    return f1ap(name, {50: container, list_id: items or None}, **ids)


def f1_context_response(*, teids=None, group=None, rnti=None, modify=False, **ids):
    """`teids` maps DRB identities to downlink TEIDs."""
    name, list_id = ("UEContextModificationResponse", 29) if modify else ("UEContextSetupResponse", 27)
    items = [(list_id - 1, {"dRBID": drb} | _tunnel("dL", teid)) for drb, teid in (teids or {}).items()]
    return f1ap(
        name, {39: {"cellGroupConfig": group or cell_group()}, 95: rnti, list_id: items or None}, **ids
    )


# Plain NAS


def _identity(imsi=IMSI, tmsi=None, plmn=PLMN, scheme=0):
    if tmsi is not None:
        return lv_e(b"\xf2" + nas_plmn(plmn) + b"\x02\x00\x40" + tmsi.to_bytes(4))
    home = imsi[: len(plmn)]
    return lv_e(b"\x01" + nas_plmn(home) + b"\xf0\xff" + bytes([scheme, 0]) + bcd(imsi[len(home) :]))


def _container(value):
    return b"\x71" + lv_e(value) if value else b""


def _new_guti(tmsi, plmn):
    return b"" if tmsi is None else b"\x77" + _identity(tmsi=tmsi, plmn=plmn)


def nas_registration_request(*, imsi=IMSI, tmsi=None, plmn=PLMN, ksi=7, scheme=0, container=None):
    """Without a `tmsi` it has a SUCI, whose MNC is as long as that of `plmn`."""
    start = bytes([0x7E, 0, 0x41, ksi << 4 | 9]) + _identity(imsi, tmsi, plmn, scheme)
    return start + b"\x2e" + lv(b"\xf0\xf0") + _container(container)


def nas_registration_accept(*, tmsi=None, plmn=PLMN):
    return bytes.fromhex("7e00420101") + _new_guti(tmsi, plmn) + b"\x21" + lv(b"\x01\x00")


def nas_registration_complete():
    return bytes.fromhex("7e0043")


def nas_authentication_request(*, rand, autn, ksi=0, abba=bytes(2), network_name=None):
    """A `network_name` makes it an EAP-AKA' challenge."""
    start = bytes([0x7E, 0, 0x56, ksi]) + lv(abba)
    if network_name is None:
        return start + b"\x21" + rand + b"\x20" + lv(autn)
    name = lv_e(network_name.encode()) + bytes(-len(network_name) % 4)
    values = {1: bytes(2) + rand, 2: bytes(2) + autn, 24: b"\0\1", 23: name, 11: bytes(18)}
    attributes = b"".join(bytes([kind, (len(value) + 2) // 4]) + value for kind, value in values.items())
    return start + b"\x78" + lv_e(b"\1\1" + (8 + len(attributes)).to_bytes(2) + b"\x32\1\0\0" + attributes)


def nas_authentication_response(*, res=bytes(16)):
    return bytes.fromhex("7e00572d") + lv(res)


def nas_security_command(*, cipher, integrity, ksi=0, horizontal=False, abba=None):
    start = bytes([0x7E, 0, 0x5D, cipher << 4 | integrity, ksi]) + lv(b"\xf0\xf0")
    return start + b"\xe1\x36" + lv(bytes([2 | horizontal])) + (b"\x38" + lv(abba) if abba else b"")


def nas_security_complete(*, container=None):
    return bytes.fromhex("7e005e") + _container(container)


def nas_security_reject():
    return bytes.fromhex("7e005f18")


def nas_identity_response(*, imsi=IMSI, plmn=PLMN):
    return bytes.fromhex("7e005c") + _identity(imsi, plmn=plmn)


def nas_service_request(*, tmsi, ksi=0, container=None):
    return (
        bytes([0x7E, 0, 0x4C, 0x10 | ksi]) + lv_e(b"\xf4\x00\x40" + tmsi.to_bytes(4)) + _container(container)
    )


def nas_session_accept(*, session, ethernet):
    """A PDU Session Establishment Accept in its DL NAS Transport."""
    rules, ambr = lv_e(bytes.fromhex("01000631310101ff01")), lv(bytes.fromhex("060001060001"))
    accept = bytes([0x2E, session, 1, 0xC2, 0x15 if ethernet else 0x11]) + rules + ambr
    return bytes.fromhex("7e006801") + lv_e(accept) + bytes([0x12, session])


def nas_service_accept():
    return bytes.fromhex("7e004e")


def nas_control_plane_service_request(*, ksi=0, container=None):
    return bytes([0x7E, 0, 0x4F, ksi << 4]) + _container(container)


def nas_configuration_update(*, tmsi=None, plmn=PLMN):
    return bytes.fromhex("7e0054") + _new_guti(tmsi, plmn) + b"\x46\x00"


def nas_deregistration_request(*, tmsi, plmn=PLMN, ksi=0):
    return bytes([0x7E, 0, 0x45, ksi << 4 | 1]) + _identity(tmsi=tmsi, plmn=plmn)
