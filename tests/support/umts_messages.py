"""UMTS RRC messages from pycrate's encoder, without integrity check info.

Domains are "cs" and "ps". `release` picks the ASN.1 branch: 3 to 12, as far as the message has them.
"""

from support.asn1_defaults import definitions, filled

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK

U_RNTI = 0x00100001


def message_schema(channel, direction):
    name = f"{('UL', 'DL')[direction]}_{channel.upper()}_Message"
    return getattr(definitions("RRC3G", "Class_definitions"), name)


def encode(channel, direction, name, fields=None):
    """Any message, given the fields that matter."""
    schema = message_schema(channel, direction)
    return schema.to_uper(filled(schema, {"message": (name, fields)}))


def _in_release(schema, release, fields, outer):
    """Wrap `fields` in the critical extensions that lead to a release. Those of `outer` go where they fit."""
    branch = f"r{release}"
    if schema.TYPE == "CHOICE":
        name = branch if branch in schema._cont else list(schema._cont)[-1]
        return name, _in_release(schema._cont[name], release, fields, outer)
    assert schema._cont, f"the message has no {branch}"
    here = {name: value for name, value in outer.items() if name in schema._cont}
    if "criticalExtensions" in schema._cont:
        return here | {
            "criticalExtensions": _in_release(schema._cont["criticalExtensions"], release, fields, outer)
        }
    name = next(name for name in schema._cont if name.endswith(branch))
    elements = schema._cont[name]._cont
    fields = fields | {name: value for name, value in outer.items() if name in elements}
    fields = {name: value for name, value in fields.items() if value is not None}
    if nested := {name: fields.pop(name) for name in list(fields) if name not in elements}:
        fields["specificationMode"] = "complete", nested
    return here | {name: fields}


def _downlink(channel, name, release, fields, outer=None):
    schema = message_schema(channel, DOWNLINK)._cont["message"]._cont[name]
    if release == 3 and name == "radioBearerReconfiguration":  # the only release that demands a list
        fields["rb-InformationReconfigList"] = fields["rb-InformationReconfigList"] or [{}]
    return encode(channel, DOWNLINK, name, _in_release(schema, release, fields, outer or {}))


def _u_rnti(value):
    return None if value is None else {"srnc-Identity": value >> 20, "s-RNTI": value & 0xFFFFF}


def _starts(starts):
    listed = [
        {"cn-DomainIdentity": f"{domain}-domain", "start-Value": start} for domain, start in starts.items()
    ]
    return listed or None


def _activation(sns):
    return sns and [{"rb-Identity": rb, "rlc-SequenceNumber": sn} for rb, sn in sns.items()]


def _rrc_sns(sns):
    return sns and {"rrc-MessageSequenceNumberList": list(sns)}


def _identity(tmsi, imsi):
    return ("imsi", [int(digit) for digit in imsi]) if imsi else ("tmsi-and-LAI", {"tmsi": tmsi})


def _security(release, cipher, integrity, fresh, cipher_activation, integrity_activation, activation_cfn):
    fields = {}
    if cipher:
        command = {"startRestart": cipher.lower()} if release >= 7 else ("startRestart", cipher.lower())
        fields["cipheringModeInfo"] = {
            "cipheringModeCommand": command,
            "activationTimeForDPCH": activation_cfn,
            "rb-DL-CiphActivationTimeInfo": _activation(cipher_activation),
        }
    if integrity_activation or fresh is not None:
        start = "startIntegrityProtection", {"integrityProtInitNumber": fresh}
        modify = "modify", {"dl-IntegrityProtActivationInfo": _rrc_sns(integrity_activation)}
        fields["integrityProtectionModeInfo"] = {
            "integrityProtectionModeCommand": modify if integrity_activation else start,
            "integrityProtectionAlgorithm": integrity and integrity.lower(),
        }
    return fields


def bearer(
    rb,
    mode="AM",
    *,
    domain="ps",
    uplink=("dch", 1),
    downlink=("dch", 1),
    logical_channel=None,
    li_bits=None,
    alt_e_bit=False,
    pdcp_header=None,
    compression=False,
    same_as=None,
):
    """A radio bearer for the builders. Transports are as in `Mapping`; `li_bits` is for the downlink."""
    return locals()


def signalling_bearers():
    return [
        bearer(rb, "AM" if rb > 1 else "UM", uplink=("dch", 31), downlink=("dch", 31), logical_channel=rb)
        for rb in (1, 2, 3, 4)
    ]


def _rlc_info(described, release):
    mode, li_bits = described["mode"], described["li_bits"]
    downlink = None
    if li_bits and mode == "UM":
        downlink = {"dl-UM-RLC-LI-size": f"size{li_bits}"}
    elif li_bits:
        downlink = {"dl-RLC-PDU-size": ("flexibleSize", f"size{li_bits}")}
    elif mode == "AM" and release >= 5:
        size = "sizeType2", {"part1": 2}  # 336 bits
        downlink = {"dl-RLC-PDU-size": ("fixedSize", size) if release >= 7 else size}
    info = {"ul-RLC-Mode": (f"ul-{mode}-RLC-Mode", None), "dl-RLC-Mode": (f"dl-{mode}-RLC-Mode", downlink)}
    return info | ({"altE-bitInterpretation": "true"} if described["alt_e_bit"] else {})


def _mapping_info(described, release):
    identity = {"logicalChannelIdentity": described["logical_channel"]}
    kind, number = described["uplink"]
    if kind == "edch":
        uplink = {"ul-TrCH-Type": ("e-dch", identity | {"e-DCH-MAC-d-FlowIdentity": number})}
    else:
        uplink = identity | {"ul-TransportChannelType": (kind, number)}
        uplink = {"ul-TrCH-Type": ("dch-rach-usch", uplink)} if release >= 6 else uplink
    kind, number = described["downlink"]
    downlink = kind, ("mac-ehs", number) if kind == "hsdsch" and release >= 7 else number
    return [
        {
            "ul-LogicalChannelMappings": ("oneLogicalChannel", uplink),
            "dl-LogicalChannelMappingList": [identity | {"dl-TransportChannelType": downlink}],
        }
    ]


def to_set_up(described, release):
    same_as = described["same_as"]
    info = {
        "rb-Identity": described["rb"],
        "rlc-InfoChoice": ("same-as-RB", same_as) if same_as else ("rlc-Info", _rlc_info(described, release)),
        "rb-MappingInfo": _mapping_info(described, release),
    }
    if described["pdcp_header"] is not None:
        info["pdcp-Info"] = {
            "pdcp-PDU-Header": "present" if described["pdcp_header"] else "absent",
            "headerCompressionInfoList": [{}] if described["compression"] else None,
        }
    return info


def _to_reconfigure(bearers, release):
    return [
        {
            "rb-Identity": described["rb"],
            "rlc-Info": _rlc_info(described, release),
            "rb-MappingInfo": _mapping_info(described, release),
        }
        for described in bearers
    ] or None


def connection_request(*, tmsi=0x0BADBEEF, imsi=None):
    return encode("ccch", UPLINK, "rrcConnectionRequest", {"initialUE-Identity": _identity(tmsi, imsi)})


def connection_setup(
    *, u_rnti=U_RNTI, c_rnti=None, tmsi=0x0BADBEEF, imsi=None, scrambling_code=None, bearers=None, release=3
):
    form = 4 if release == 5 else release  # r5 kept the older form of a signalling bearer
    fields = {
        "new-U-RNTI": _u_rnti(u_rnti),
        "new-c-RNTI": c_rnti,
        "srb-InformationSetupList": [to_set_up(one, form) for one in bearers or signalling_bearers()],
    }
    if scrambling_code is not None:
        fdd = {"scramblingCode": scrambling_code}
        dpch = {"modeSpecificInfo": ("fdd", fdd)}
        fields |= (
            {"ul-DPCH-Info": dpch} if release >= 6 else {"ul-ChannelRequirement": ("ul-DPCH-Info", dpch)}
        )
    return _downlink(
        "ccch", "rrcConnectionSetup", release, fields, {"initialUE-Identity": _identity(tmsi, imsi)}
    )


def setup_complete(**starts):
    """For example `setup_complete(cs=2, ps=10)`."""
    return encode("dcch", UPLINK, "rrcConnectionSetupComplete", {"startList": _starts(starts)})


def initial_transfer(nas, *, domain="ps", start=None):
    extension = None if start is None else {"initialDirectTransfer-v3a0ext": {"start-Value": start}}
    fields = {
        "cn-DomainIdentity": f"{domain}-domain",
        "nas-Message": nas,
        "v3a0NonCriticalExtensions": extension,
    }
    return encode("dcch", UPLINK, "initialDirectTransfer", fields)


def direct_transfer(direction, nas, *, domain="ps"):
    fields = {"cn-DomainIdentity": f"{domain}-domain", "nas-Message": nas}
    if direction == UPLINK:
        return encode("dcch", UPLINK, "uplinkDirectTransfer", fields)
    return _downlink("dcch", "downlinkDirectTransfer", 3, fields)


def security_command(
    *,
    domain="ps",
    cipher="UEA2",
    integrity="UIA2",
    fresh=None,
    cipher_activation=None,
    integrity_activation=None,
    activation_cfn=None,
    release=7,
):
    """`fresh` starts integrity protection, and `integrity_activation` modifies it."""
    fields = _security(
        release, cipher, integrity, fresh, cipher_activation, integrity_activation, activation_cfn
    )
    return _downlink(
        "dcch", "securityModeCommand", release, fields | {"cn-DomainIdentity": f"{domain}-domain"}
    )


def security_complete(*, cipher_activation=None, integrity_activation=None):
    fields = {
        "ul-IntegProtActivationInfo": _rrc_sns(integrity_activation),
        "rb-UL-CiphActivationTimeInfo": _activation(cipher_activation),
    }
    return encode("dcch", UPLINK, "securityModeComplete", fields)


def security_failure():
    return encode("dcch", UPLINK, "securityModeFailure")


def bearer_setup(*bearers, release=7):
    rabs = [
        {
            "rab-Info": {"cn-DomainIdentity": f"{described['domain']}-domain"},
            "rb-InformationSetupList": [to_set_up(described, release)],
        }
        for described in bearers
    ]
    return _downlink("dcch", "radioBearerSetup", release, {"rab-InformationSetupList": rabs})


def reconfiguration(*bearers, new_u_rnti=None, new_c_rnti=None, release=7):
    fields = {
        "rb-InformationReconfigList": _to_reconfigure(bearers, release),
        "new-U-RNTI": _u_rnti(new_u_rnti),
        "new-C-RNTI": new_c_rnti,
    }
    return _downlink("dcch", "radioBearerReconfiguration", release, fields)


def relocation(*, new_u_rnti, fresh, integrity="UIA2", cipher=None, cipher_activation=None):
    """UTRAN Mobility Information, as a new serving RNC sends it."""
    fields = _security(7, cipher, integrity, fresh, cipher_activation, None, None)
    fields |= {"new-U-RNTI": _u_rnti(new_u_rnti), "dl-CounterSynchronisationInfo": {}}
    return _downlink("dcch", "utranMobilityInformation", 7, fields)


def bearer_release(*rbs, release=7):
    return _downlink("dcch", "radioBearerRelease", release, {"rb-InformationReleaseList": list(rbs)})


def complete(name="radioBearerSetupComplete", *, start=None, activation_cfn=None, starts=None):
    fields = {
        "count-C-ActivationTime": activation_cfn,
        "ul-CounterSynchronisationInfo": starts and {"startList": _starts(starts)},
    }
    return encode("dcch", UPLINK, name, fields | ({} if start is None else {"start-Value": start}))


def failure(name="radioBearerSetupFailure"):
    return encode("dcch", UPLINK, name)


def cell_update(*, u_rnti=U_RNTI, **starts):
    return encode("ccch", UPLINK, "cellUpdate", {"u-RNTI": _u_rnti(u_rnti), "startList": _starts(starts)})


def cell_update_confirm(
    *,
    u_rnti=None,
    new_u_rnti=None,
    new_c_rnti=None,
    reestablish_signalling=False,
    reestablish_user=False,
    release=7,
):
    """With `u_rnti` it is the CCCH message."""
    fields = {
        "new-U-RNTI": _u_rnti(new_u_rnti),
        "new-C-RNTI": new_c_rnti,
        "rlc-Re-establishIndicatorRb2-3or4": reestablish_signalling,
        "rlc-Re-establishIndicatorRb5orAbove": reestablish_user,
    }
    channel = "dcch" if u_rnti is None else "ccch"
    return _downlink(channel, "cellUpdateConfirm", release, fields, {"u-RNTI": _u_rnti(u_rnti)})


def handover_complete(*, activation_cfn=None, **starts):
    fields = {"startList": _starts(starts), "count-C-ActivationTime": activation_cfn}
    return encode("dcch", UPLINK, "handoverToUTRANComplete", fields)


def release(*, u_rnti=None):
    """With `u_rnti` it is the CCCH message."""
    if u_rnti is None:
        return encode("dcch", DOWNLINK, "rrcConnectionRelease")
    fields = {"rrcConnectionRelease-CCCH-r3": {"u-RNTI": _u_rnti(u_rnti)}}
    return encode("ccch", DOWNLINK, "rrcConnectionRelease", ("r3", fields))


def release_complete():
    return encode("dcch", UPLINK, "rrcConnectionReleaseComplete")


def measurement_report():
    return encode("dcch", UPLINK, "measurementReport")
