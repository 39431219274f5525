"""LTE messages for tests, built without the package: RRC and S1AP by pycrate, the rest octet by octet.

A PLMN is a string of digits, a TMSI its 32 bits, and an algorithm its number.
"""

from functools import cache

from support.asn1_values import ap_message, extended, flag, given, rrc_message, schema_of, transparent, uper

PLMN = "00101"
IMSI = "001010123456789"


def bcd(digits):
    return bytes.fromhex((digits + "f" * (len(digits) % 2))[::-1])[::-1]


def nas_plmn(plmn):
    return bcd(plmn[:3] + (plmn[5:] or "f") + plmn[3:5])


def ap_plmn(plmn):
    return bcd(plmn[:3] + plmn[3:].rjust(3, "f"))


def pack(*fields):
    """(value, bits) pairs, padded to whole octets."""
    text = "".join(f"{value:0{bits}b}" for value, bits in fields if bits)
    text += "0" * (-len(text) % 8)
    return int(text, 2).to_bytes(len(text) // 8)


# MAC and RLC


def mac_pdu(*sdus, c_rnti=None, contention=None, padding=0, f2=False):
    """`sdus` are (LCID, octets) pairs. `contention` is the CCCH message that is answered."""
    elements = [(27, c_rnti.to_bytes(2))] if c_rnti is not None else []
    elements += [(28, contention[:6])] if contention else []
    parts = elements + list(sdus) + ([(31, bytes(padding))] if padding else [])
    header = b""
    for index, (lcid, data) in enumerate(parts):
        more = index < len(parts) - 1
        has_length = more and index >= len(elements)
        header += pack((0, 1), (f2 and has_length, 1), (more, 1), (16 if lcid > 31 else lcid, 5))
        header += bytes([lcid - 32] if lcid > 31 else [])
        if has_length:
            size = len(data)
            header += size.to_bytes(2) if f2 else bytes([size]) if size < 128 else (0x8000 | size).to_bytes(2)
    return header + b"".join(data for _, data in parts)


def rlc_pdu(*pieces, sn, mode="AM", sn_bits=10, starts=True, ends=True, offset=None, last=True, li_bits=11):
    """`pieces` are SDUs or parts of them. An `offset` makes it an AM segment."""
    is_segment = offset is not None
    fields = [(1, 1), (is_segment, 1), (0, 1)] if mode == "AM" else [(0, 3 if sn_bits == 10 else 0)]
    fields += [(not starts, 1), (not ends, 1), (len(pieces) > 1, 1)]
    if sn_bits == 16:
        fields += [(is_segment and last, 1), (0, 1), (sn, 16), (offset or 0, 16 * is_segment)]
    else:
        fields += [(sn, sn_bits), *([(last, 1), (offset, 15)] if is_segment else [])]
    for index, piece in enumerate(pieces[:-1]):
        fields += [(index < len(pieces) - 2, 1), (len(piece), li_bits)]
    return pack(*fields) + b"".join(pieces)


def rlc_cut(sdus, start, end):
    """Keywords and pieces for `rlc_pdu`, to carry these octets of the SDUs laid end to end."""
    pieces, boundaries = [], [0]
    for sdu in sdus:
        at = boundaries[-1]
        boundaries.append(at + len(sdu))
        if at < end and at + len(sdu) > start:
            pieces.append(sdu[max(start - at, 0) : end - at])
    return pieces, {"starts": start in boundaries, "ends": min(end, boundaries[-1]) in boundaries}


def rlc_pdus(sdus, *, size, first_sn=0, mode="AM", sn_bits=10, li_bits=11):
    """Segment and concatenate SDUs into PDUs with `size` octets of data."""
    pdus = []
    for index, start in enumerate(range(0, sum(map(len, sdus)), size)):
        pieces, framing = rlc_cut(sdus, start, start + size)
        sn = (first_sn + index) % (1 << sn_bits)
        pdus.append(rlc_pdu(*pieces, sn=sn, mode=mode, sn_bits=sn_bits, li_bits=li_bits, **framing))
    return pdus


def rlc_status(ack_sn, *nacks, sn_bits=10):
    """A NACK is an SN, or (SN, first octet, last octet)."""
    fields = [(0, 4), (ack_sn, sn_bits), (bool(nacks), 1)]
    for index, nack in enumerate(nacks):
        sn, *offsets = nack if isinstance(nack, tuple) else (nack,)
        fields += [(sn, sn_bits), (index < len(nacks) - 1, 1), (bool(offsets), 1)]
        fields += [(offset, 15 if sn_bits == 10 else 16) for offset in offsets]
    return pack(*fields)


# RRC


def rrc(channel, name, body=None, rng=None):
    """Any message, such as `rrc("UL_DCCH", "measurementReport")`."""
    return rrc_message("RRCLTE", "EUTRA_RRC_Definitions", channel, name, body, rng)


def drb(identity, *, lcid=None, mode="AM", rlc_sn_bits=10, pdcp_sn_bits=12, extended_li=False, rohc=False):
    """An entry for `drbs`. With `pdcp_sn_bits=None` it is only the RLC side of a bearer with NR PDCP."""
    size = {"sn-FieldLength": f"size{rlc_sn_bits}"}
    pdcp = {
        "rlc-AM": {} if mode == "AM" else None,
        "rlc-UM": {"pdcp-SN-Size": f"len{pdcp_sn_bits}bits"} if mode == "UM" else None,
        "headerCompression": ("rohc" if rohc else "notUsed", None),
        "pdcp-SN-Size-v1130": flag(pdcp_sn_bits == 15, "len15bits"),
        "pdcp-SN-Size-v1310": flag(pdcp_sn_bits == 18, "len18bits"),
    }
    unacknowledged = ("um-Bi-Directional", {"ul-UM-RLC": size, "dl-UM-RLC": size})
    long_li = {f"{side}-extended-RLC-LI-Field-r12": True for side in ("ul", "dl")}
    long_sn = {f"{side}-extended-RLC-AM-SN-r13": True for side in ("ul", "dl")}
    return {
        "eps-BearerIdentity": min(identity + 4, 15),
        "drb-Identity": identity,
        "pdcp-Config": pdcp if pdcp_sn_bits else None,
        "rlc-Config": ("am", None) if mode == "AM" else unacknowledged,
        "logicalChannelIdentity": lcid or identity + 2,
        "rlc-Config-v1250": flag(extended_li, long_li),
        "rlc-Config-v1310": flag(rlc_sn_bits == 16, long_sn),
    }


def _resources(srbs=(), drbs=(), released=(), sps_rnti=None):
    return given(
        {
            "sps-Config": sps_rnti and {"semiPersistSchedC-RNTI": (sps_rnti, 16)},
            "srb-ToAddModList": [{"srb-Identity": number} for number in srbs] or None,
            "drb-ToAddModList": list(drbs) or None,
            "drb-ToReleaseList": list(released) or None,
        }
    )


def _algorithms(cipher, integrity):
    return {
        "cipheringAlgorithm": ("eea0", "eea1", "eea2", "eea3-v1130")[cipher],
        "integrityProtAlgorithm": ("eia0-v920", "eia1", "eia2", "eia3-v1130")[integrity],
    }


@cache
def setup_request(*, tmsi=None, random=0x1234567890):
    identity = ("randomValue", (random, 40)) if tmsi is None else ("s-TMSI", {"m-TMSI": (tmsi, 32)})
    return rrc("UL_CCCH", "rrcConnectionRequest", {"ue-Identity": identity})


@cache
def setup():
    return rrc("DL_CCCH", "rrcConnectionSetup", {"radioResourceConfigDedicated": _resources([1])})


@cache
def setup_complete(nas, *, tmsi=None):
    release_13 = {"s-TMSI-r13": None if tmsi is None else {"m-TMSI": (tmsi, 32)}}
    body = extended({"dedicatedInfoNAS": nas}, {}, {}, {}, {}, release_13)
    return rrc("UL_DCCH", "rrcConnectionSetupComplete", body)


@cache
def dl_information_transfer(nas):
    return rrc("DL_DCCH", "dlInformationTransfer", {"dedicatedInfoType": ("dedicatedInfoNAS", nas)})


@cache
def ul_information_transfer(nas):
    return rrc("UL_DCCH", "ulInformationTransfer", {"dedicatedInfoType": ("dedicatedInfoNAS", nas)})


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
    srbs=(),
    drbs=(),
    released=(),
    nas=(),
    full_config=False,
    pci=None,
    arfcn=None,
    rnti=0,
    ncc=0,
    fresh_root=False,
    cipher=None,
    integrity=None,
    sk_counter=None,
    nr_bearer_config=None,
    nr_secondary=None,
    sps_rnti=None,
):
    """A `pci` makes it a handover. The last two take octets from `nr_messages`."""
    body = {
        "radioResourceConfigDedicated": _resources(srbs, drbs, released, sps_rnti) or None,
        "dedicatedInfoNASList": list(nas) or None,
    }
    if pci is not None:
        body["mobilityControlInfo"] = {"targetPhysCellId": pci, "newUE-Identity": (rnti, 16)}
        if arfcn is not None:
            suffix = "-v9e0" if arfcn > 65535 else ""
            body["mobilityControlInfo"][f"carrierFreq{suffix}"] = {f"dl-CarrierFreq{suffix}": arfcn}
        security = {"keyChangeIndicator": fresh_root, "nextHopChainingCount": ncc}
        security["securityAlgorithmConfig"] = None if cipher is None else _algorithms(cipher, integrity)
        body["securityConfigHO"] = {"handoverType": ("intraLTE", security)}
    release_15 = {
        "nr-Config-r15": nr_secondary and ("setup", {"nr-SecondaryCellGroupConfig-r15": nr_secondary}),
        "sk-Counter-r15": sk_counter,
        "nr-RadioBearerConfig1-r15": nr_bearer_config,
    }
    body = extended(body, {}, {"fullConfig-r9": flag(full_config)}, {}, {}, {}, {}, {}, release_15)
    return rrc("DL_DCCH", "rrcConnectionReconfiguration", body)


@cache
def reconfiguration_complete():
    return rrc("UL_DCCH", "rrcConnectionReconfigurationComplete")


def reestablishment_request(*, rnti, pci, short_mac=0):
    identity = {"c-RNTI": (rnti, 16), "physCellId": pci, "shortMAC-I": (short_mac, 16)}
    return rrc("UL_CCCH", "rrcConnectionReestablishmentRequest", {"ue-Identity": identity})


def reestablishment(*, ncc=0):
    body = {"radioResourceConfigDedicated": _resources([1]), "nextHopChainingCount": ncc}
    return rrc("DL_CCCH", "rrcConnectionReestablishment", body)


def reestablishment_complete():
    return rrc("UL_DCCH", "rrcConnectionReestablishmentComplete")


def short_mac_input(*, cell_id, pci, rnti, resume=False):
    value = {"cellIdentity": (cell_id, 28), "physCellId": pci, "c-RNTI": (rnti, 16)}
    if resume:
        value = {f"{name}-r13": each for name, each in (value | {"resumeDiscriminator": (1, 1)}).items()}
    name = "VarShortResumeMAC_Input_r13" if resume else "VarShortMAC_Input"
    return uper(schema_of("RRCLTE", "EUTRA_UE_Variables", name), value)


def resume_request(*, resume_id, truncated=False, short_mac=0):
    identity = ("truncatedResumeID-r13", (resume_id, 24)) if truncated else ("resumeID-r13", (resume_id, 40))
    body = {"resumeIdentity-r13": identity, "shortResumeMAC-I-r13": (short_mac, 16)}
    return rrc("UL_CCCH", "rrcConnectionResumeRequest-r13", body)


def resume(*, ncc=0, drbs=()):
    body = {
        "radioResourceConfigDedicated-r13": _resources(drbs=drbs) or None,
        "nextHopChainingCount-r13": ncc,
    }
    return rrc("DL_DCCH", "rrcConnectionResume-r13", body)


def resume_complete(nas=None):
    return rrc("UL_DCCH", "rrcConnectionResumeComplete-r13", {"dedicatedInfoNAS-r13": nas})


def release(*, resume_id=None):
    release_13 = {"resumeIdentity-r13": None if resume_id is None else (resume_id, 40)}
    return rrc("DL_DCCH", "rrcConnectionRelease", extended({}, {}, {}, {}, release_13))


def rrc_plmn(plmn):
    return {"mcc": [int(digit) for digit in plmn[:3]], "mnc": [int(digit) for digit in plmn[3:]]}


def sib1(*, plmns=(PLMN,), cell_id=1, band=7):
    networks = [{"plmn-Identity": rrc_plmn(plmn)} for plmn in plmns]
    access = {"plmn-IdentityList": networks, "cellIdentity": (cell_id, 28)}
    body = {"cellAccessRelatedInfo": access, "freqBandIndicator": band}
    return rrc("BCCH_DL_SCH", "systemInformationBlockType1", body)


# S1AP


def s1ap(name, elements=None, *, ran_id=1, core_id=1):
    """Any message, such as `s1ap("InitialContextSetupResponse")`. `elements` maps IE ids to values."""
    return ap_message("S1AP", name, {0: core_id, 8: ran_id} | (elements or {}))


def _location(plmn):
    return {67: {"pLMNidentity": ap_plmn(plmn)}, 100: {"pLMNidentity": ap_plmn(plmn)}}


def _next_hop(ncc, nh):
    return {"nextHopChainingCount": ncc, "nextHopParameter": (int.from_bytes(nh), 256)}


def _bearers(item_id, nas):
    return [(item_id, {"e-RAB-ID": 5 + index, "nAS-PDU": each}) for index, each in enumerate(nas or [None])]


@cache
def initial_ue_message(nas, *, ran_id=1, plmn=PLMN, tmsi=None):
    identity = None if tmsi is None else {"m-TMSI": tmsi.to_bytes(4)}
    return s1ap("InitialUEMessage", {26: nas, 96: identity} | _location(plmn), ran_id=ran_id)


@cache
def uplink_nas_transport(nas, *, plmn=PLMN, **ids):
    return s1ap("UplinkNASTransport", {26: nas} | _location(plmn), **ids)


@cache
def downlink_nas_transport(nas, **ids):
    return s1ap("DownlinkNASTransport", {26: nas}, **ids)


def initial_context_setup(*nas, key, **ids):
    return s1ap("InitialContextSetupRequest", {24: _bearers(52, nas), 73: (int.from_bytes(key), 256)}, **ids)


def bearer_setup(*nas, **ids):
    return s1ap("E-RABSetupRequest", {16: _bearers(17, nas)}, **ids)


def handover_required(*, container, **ids):
    return s1ap("HandoverRequired", {104: container}, **ids)


def handover_request(*, ncc, nh, container=b"\0", core_id=1):
    return s1ap("HandoverRequest", {40: _next_hop(ncc, nh), 104: container}, core_id=core_id)


def handover_containers(command, *, drbs, cipher, integrity, arfcn):
    """Source to target, and target to source. The keywords say how things were in the source cell."""
    config = {
        "sourceRadioResourceConfig": _resources([1], drbs),
        "sourceSecurityAlgorithmConfig": _algorithms(cipher, integrity),
        "sourceDl-CarrierFreq": arfcn,
    }
    return (
        transparent("S1AP", "SourceeNB_ToTargeteNB", "HandoverPreparationInformation", {"as-Config": config}),
        transparent("S1AP", "TargeteNB_ToSourceeNB", "HandoverCommand", {"handoverCommandMessage": command}),
    )


def handover_acknowledge(*, container, **ids):
    return s1ap("HandoverRequestAcknowledge", {123: container}, **ids)


def path_switch_request(*, source_core_id, ran_id=1, plmn=PLMN):
    return s1ap("PathSwitchRequest", {88: source_core_id} | _location(plmn), ran_id=ran_id)


def path_switch_acknowledge(*, ncc, nh, **ids):
    return s1ap("PathSwitchRequestAcknowledge", {40: _next_hop(ncc, nh)}, **ids)


def context_release_command(*, ran_id=1, core_id=1):
    pair = {"mME-UE-S1AP-ID": core_id, "eNB-UE-S1AP-ID": ran_id}
    return s1ap("UEContextReleaseCommand", {99: ("uE-S1AP-ID-pair", pair)})


def context_release_complete(**ids):
    return s1ap("UEContextReleaseComplete", **ids)


# Plain NAS


def lv(value):
    return bytes([len(value)]) + value


def lv_e(value):
    return len(value).to_bytes(2) + value


def _identity(imsi=IMSI, tmsi=None, plmn=PLMN):
    if tmsi is not None:
        return lv(b"\xf6" + nas_plmn(plmn) + b"\x80\x01\x01" + tmsi.to_bytes(4))
    return lv(bcd(("9" if len(imsi) % 2 else "1") + imsi))


def _new_guti(tmsi, plmn):
    return b"" if tmsi is None else b"\x50" + _identity(tmsi=tmsi, plmn=plmn)


def nas_attach_request(*, imsi=IMSI, tmsi=None, plmn=PLMN, ksi=7):
    start = bytes([7, 0x41, ksi << 4 | 1]) + _identity(imsi, tmsi, plmn)
    return start + lv(b"\xf0\x70") + lv_e(bytes.fromhex("0201d011")) + bytes.fromhex("5c0a00")


def nas_bearer_request():
    """An ESM message: Activate default EPS bearer context request."""
    return bytes.fromhex("5201c1") + lv(b"\x09") + lv(lv(b"internet")) + lv(bytes([1, 10, 45, 0, 2]))


def nas_attach_accept(*, tmsi=None, plmn=PLMN):
    areas = lv(b"\0" + nas_plmn(plmn) + b"\0\1")
    return bytes.fromhex("07420149") + areas + lv_e(nas_bearer_request()) + _new_guti(tmsi, plmn)


def nas_attach_complete():
    return b"\x07\x43" + lv_e(bytes.fromhex("5200c2"))


def nas_tau_request(*, tmsi, plmn=PLMN, ksi=0):
    return bytes([7, 0x48, ksi << 4]) + _identity(tmsi=tmsi, plmn=plmn)


def nas_tau_accept(*, tmsi=None, plmn=PLMN):
    return bytes.fromhex("0749005a49") + _new_guti(tmsi, plmn)


def nas_authentication_request(*, rand, autn, ksi=0):
    return bytes([7, 0x52, ksi]) + rand + lv(autn)


def nas_authentication_response(*, res=bytes(8)):
    return b"\x07\x53" + lv(res)


def nas_security_command(*, cipher, integrity, ksi=0):
    return bytes([7, 0x5D, cipher << 4 | integrity, ksi]) + lv(b"\xf0\x70")


def nas_security_complete():
    return b"\x07\x5e"


def nas_security_reject():
    return b"\x07\x5f\x18"


def nas_identity_response(*, imsi=IMSI):
    return b"\x07\x56" + _identity(imsi)


def nas_service_request(*, ksi=0, sqn=0, short_mac=bytes(2)):
    """The whole message, which is all security header."""
    return bytes([0xC7, ksi << 5 | sqn & 31]) + short_mac


def nas_extended_service_request(*, tmsi, ksi=0):
    return bytes([7, 0x4C, ksi << 4]) + lv(b"\xf4" + tmsi.to_bytes(4))


def nas_control_plane_service_request(*, ksi=0, esm=None, sms=None):
    containers = (b"\x78" + lv_e(esm) if esm else b"") + (b"\x67" + lv(sms) if sms else b"")
    return bytes([7, 0x4D, ksi << 4]) + containers


def nas_guti_reallocation(*, tmsi, plmn=PLMN):
    return b"\x07\x50" + _identity(tmsi=tmsi, plmn=plmn)


def nas_detach_request(*, tmsi, plmn=PLMN, ksi=0):
    return bytes([7, 0x45, ksi << 4 | 1]) + _identity(tmsi=tmsi, plmn=plmn)


def nas_information():
    return bytes.fromhex("07614600")
