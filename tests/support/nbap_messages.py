"""NBAP messages from pycrate's encoder.

`ports` maps a channel, such as ("dch", 31), ("hsdsch", 0) or ("edch", 1), to the UDP port on which the sender
of the message receives it. Formats are (blocks, bits) by TFI.
"""

from support.asn1_defaults import definitions, filled

RNC, NODE_B = bytes([192, 0, 2, 1]), bytes([192, 0, 2, 2])
SIGNALLING = [(0, 148), (1, 148)]


def _element(number, name, given, key="value"):
    contents, elements = (definitions("NBAP", module) for module in ("NBAP_PDU_Contents", "NBAP_IEs"))
    schema = getattr(contents, name.replace("-", "_"), None) or getattr(elements, name.replace("-", "_"))
    return {"id": number, "criticality": "reject", key: (name, filled(schema, given))}


def _extension(number, name, given):
    return _element(number, name, given, "extensionValue")


def _pdu(outcome, code, mode, name, elements, extensions=(), transaction=1):
    schema = definitions("NBAP", "NBAP_PDU_Descriptions").NBAP_PDU
    contents = {"protocolIEs": elements} | ({"protocolExtensions": list(extensions)} if extensions else {})
    envelope = {
        "procedureID": {"procedureCode": code, "ddMode": mode},
        "criticality": "reject",
        "messageDiscriminator": "common" if code in (12, 27) else "dedicated",
        "transactionID": ("shortTransActionId" if transaction < 128 else "longTransActionId", transaction),
        "value": (name, contents),
    }
    return schema.to_aper((outcome, envelope))


def _nsap(ip):
    return int.from_bytes((bytes([0x35, 0, len(ip) == 4]) + ip).ljust(20, b"\0")), 160


def _bound(ports, kind, id_name, ip, address_name="transportLayerAddress"):
    return [
        {id_name: number, "bindingID": port.to_bytes(2), address_name: _nsap(ip)}
        for (other, number), port in ports.items()
        if other == kind
    ]


def _format_set(formats):
    mode = {"mode": ("notApplicable", None)}
    parts = [
        {"nrOfTransportBlocks": n, "transportBlockSize": bits if n else None} | mode for n, bits in formats
    ]
    return {"dynamicParts": parts, "semi-staticPart": mode}


def _dch_list(formats):
    return [
        {
            "dCH-ID": dch,
            "ul-TransportFormatSet": _format_set(both),
            "dl-TransportFormatSet": _format_set(both),
        }
        for dch, both in formats.items()
    ]


def _new_dchs(bearers, payload_crc):
    crc = "cRC-Included" if payload_crc else "cRC-NotIncluded"
    return [
        {"payloadCRC-PresenceIndicator": crc, "dCH-SpecificInformationList": _dch_list(one)}
        for one in bearers
    ]


def _link_addresses(ports, ip):
    extensions = []
    if dchs := _bound(ports, "dch", "dCH-id", ip, "transportlayeraddress"):
        extensions.append(_extension(103, "RL-Specific-DCH-Info", dchs))
    if flows := _bound(ports, "edch", "e-DCH-MACdFlow-ID", ip, "transportlayeraddress"):
        extensions.append(_extension(686, "RL-Specific-E-DCH-Info", {"rL-Specific-E-DCH-Information": flows}))
    return extensions or None


def _hspa(ports, ip, queues, edch, flexible):
    """`queues` is {queue: (flow, priority)}; `edch` is {flow: {logical channel: (DDI, sizes)}}."""
    largest = {"iE-Extensions": [_extension(866, "MAC-PDU-SizeExtended", 1504)] if flexible else None}
    if queues:
        flows = {
            "hSDSCH-MACdFlow-Specific-Info": _bound(ports, "hsdsch", "hsDSCH-MACdFlow-ID", ip),
            "priorityQueue-Info": [
                {
                    "priorityQueueId": queue,
                    "associatedHSDSCH-MACdFlow": flow,
                    "schedulingPriorityIndicator": rank,
                }
                | largest
                for queue, (flow, rank) in queues.items()
            ],
        }
        size_format = (
            [_extension(865, "HSDSCH-MACdPDUSizeFormat", "flexibleMACdPDU-Size")] if flexible else None
        )
        yield _extension(
            530,
            "HSDSCH-FDD-Information",
            {"hSDSCH-MACdFlows-Information": flows, "iE-Extensions": size_format},
        )
        yield _extension(535, "HSDSCH-RNTI", 7)
    if edch:
        flows = [
            {
                "e-DCH-MACdFlow-ID": flow,
                "eDCHLogicalChannelInformation": [
                    {
                        "logicalChannelId": channel,
                        "e-DCH-DDI-Value": ddi,
                        "mACd-PDU-Size-List": [{"mACdPDU-Size": size} for size in sizes],
                    }
                    | largest
                    for channel, (ddi, sizes) in channels.items()
                ],
            }
            for flow, channels in edch.items()
        ]
        yield _extension(
            667,
            "E-DCH-FDD-Information",
            {"e-DCH-MACdFlows-Information": {"e-DCH-MACdFlow-Specific-Info": flows}},
        )


def _node_b_context(context):
    return _element(143, "NodeB-CommunicationContextID", context)


def _crnc_context(context):
    return _element(44, "CRNC-CommunicationContextID", context)


def _single(number, name, item_number, item_name, item):
    return _element(number, name, [_element(item_number, item_name, item)])


def setup_request(
    ports,
    dchs=({31: SIGNALLING},),
    *,
    context=1,
    scrambling_code=1000,
    payload_crc=True,
    ip=RNC,
    transaction=1,
):
    """`dchs` has one {DCH id: formats} for each transport bearer."""
    code = {"ul-ScramblingCode": {"uL-ScramblingCodeNumber": scrambling_code}}
    link = {"iE-Extensions": _link_addresses(ports, ip)}
    elements = [
        _crnc_context(context),
        _element(295, "UL-DPCH-Information-RL-SetupRqstFDD", code),
        _element(56, "DCH-FDD-Information", _new_dchs(dchs, payload_crc)),
        _single(216, "RL-InformationList-RL-SetupRqstFDD", 211, "RL-InformationItem-RL-SetupRqstFDD", link),
    ]
    return _pdu("initiatingMessage", 27, "fdd", "RadioLinkSetupRequestFDD", elements, transaction=transaction)


def setup_response(ports, *, context=1, ip=NODE_B, transaction=1):
    dchs = {"dCH-InformationResponse": _bound(ports, "dch", "dCH-ID", ip)}
    link = {"diversityIndication": ("nonCombiningOrFirstRL", dchs)}
    elements = [
        _crnc_context(context),
        _node_b_context(context),
        _single(
            224,
            "RL-InformationResponseList-RL-SetupRspFDD",
            220,
            "RL-InformationResponseItem-RL-SetupRspFDD",
            link,
        ),
    ]
    return _pdu("succesfulOutcome", 27, "fdd", "RadioLinkSetupResponseFDD", elements, transaction=transaction)


def addition_request(ports, *, context=1, radio_link=1, ip=RNC):
    link = {"rL-ID": radio_link, "iE-Extensions": _link_addresses(ports, ip)}
    listed = _single(
        212, "RL-InformationList-RL-AdditionRqstFDD", 205, "RL-InformationItem-RL-AdditionRqstFDD", link
    )
    return _pdu(
        "initiatingMessage", 23, "fdd", "RadioLinkAdditionRequestFDD", [_node_b_context(context), listed]
    )


def addition_response(ports, *, context=1, radio_link=1, ip=NODE_B):
    dchs = {"dCH-InformationResponse": _bound(ports, "dch", "dCH-ID", ip)}
    link = {"rL-ID": radio_link, "diversityIndication": ("non-combining", dchs)}
    listed = _single(
        221,
        "RL-InformationResponseList-RL-AdditionRspFDD",
        217,
        "RL-InformationResponseItem-RL-AdditionRspFDD",
        link,
    )
    return _pdu(
        "succesfulOutcome", 23, "fdd", "RadioLinkAdditionResponseFDD", [_crnc_context(context), listed]
    )


def reconfiguration_request(
    ports,
    *,
    add=(),
    modify=None,
    delete=(),
    queues=None,
    edch=None,
    flexible=False,
    synchronised=True,
    context=1,
    ip=RNC,
):
    """`add` is like `dchs` above, `modify` is {DCH id: formats}, and `delete` lists DCH ids."""
    suffix = "RL-ReconfPrepFDD" if synchronised else "RL-ReconfRqstFDD"
    elements = [_node_b_context(context)]
    if modify:
        elements.append(
            _element(62, "FDD-DCHs-to-Modify", [{"dCH-SpecificInformationList": _dch_list(modify)}])
        )
    if add:
        elements.append(_element(48, "DCH-FDD-Information", _new_dchs(add, True)))
    if delete:
        deleted = [{"dCH-ID": dch} for dch in delete]
        elements.append(_element(52 if synchronised else 54, f"DCH-DeleteList-{suffix}", deleted))
    outer, inner = (214, 208) if synchronised else (215, 209)
    link = {"iE-Extensions": _link_addresses(ports, ip)}
    elements.append(
        _single(outer, f"RL-InformationList-{suffix}", inner, f"RL-InformationItem-{suffix}", link)
    )
    code, name = (31, "Prepare") if synchronised else (34, "Request")
    extensions = list(_hspa(ports, ip, queues, edch, flexible))
    return _pdu("initiatingMessage", code, "fdd", f"RadioLinkReconfiguration{name}FDD", elements, extensions)


def reconfiguration_response(ports, *, synchronised=True, context=1, ip=NODE_B):
    suffix, outer, inner = ("RL-ReconfReady", 222, 218) if synchronised else ("RL-ReconfRsp", 223, 219)
    link, extensions = {}, []
    if dchs := _bound(ports, "dch", "dCH-ID", ip):
        link[f"dCH-InformationResponseList-{suffix}"] = _element(59, "DCH-InformationResponse", dchs)
    if flows := _bound(ports, "edch", "e-DCH-MACdFlow-ID", ip):
        flows = {"e-DCH-MACdFlow-Specific-InformationResp": flows}
        link["iE-Extensions"] = [_extension(668, "E-DCH-FDD-Information-Response", flows)]
    if flows := _bound(ports, "hsdsch", "hsDSCHMacdFlow-Id", ip):
        flows = {"hsDSCH-MACdFlow-Specific-InformationResp": flows}
        extensions.append(_extension(531, "HSDSCH-FDD-Information-Response", flows))
    listed = _single(
        outer, f"RL-InformationResponseList-{suffix}", inner, f"RL-InformationResponseItem-{suffix}", link
    )
    code, name = (31, "Ready") if synchronised else (34, "Response")
    elements = [_crnc_context(context), listed]
    return _pdu("succesfulOutcome", code, "fdd", f"RadioLinkReconfiguration{name}", elements, extensions)


def commit(cfn, *, context=1):
    elements = [_node_b_context(context), _element(24, "CFN", cfn)]
    return _pdu("initiatingMessage", 30, "common", "RadioLinkReconfigurationCommit", elements)


def cancel(*, context=1):
    return _pdu(
        "initiatingMessage", 29, "common", "RadioLinkReconfigurationCancel", [_node_b_context(context)]
    )


def deletion_request(*, context=1, radio_link=0):
    link = {"rL-ID": radio_link}
    listed = _single(
        213, "RL-informationList-RL-DeletionRqst", 206, "RL-informationItem-RL-DeletionRqst", link
    )
    elements = [_node_b_context(context), _crnc_context(context), listed]
    return _pdu("initiatingMessage", 24, "common", "RadioLinkDeletionRequest", elements)


def common_setup_request(kind, formats, port, *, channel=7, ip=RNC):
    """`kind` is "rach" or "fach"."""
    address = [
        _extension(102, "BindingID", port.to_bytes(2)),
        _extension(104, "TransportLayerAddress", _nsap(ip)),
    ]
    item = {
        "commonTransportChannelID": channel,
        "transportFormatSet": _format_set(formats),
        "iE-Extensions": address,
    }
    if kind == "fach":
        fachs = _element(121, "FACH-ParametersListIE-CTCH-SetupRqstFDD", [item])
        physical = "secondary-CCPCH-parameters", {"fACH-Parameters": fachs}
    else:
        physical = (
            "pRACH-parameters",
            {"rACH-Parameters": _element(196, "RACH-ParametersItem-CTCH-SetupRqstFDD", item)},
        )
    elements = [
        _element(25, "C-ID", 1),
        _element(36, "CommonPhysicalChannelType-CTCH-SetupRqstFDD", physical),
    ]
    return _pdu("initiatingMessage", 12, "fdd", "CommonTransportChannelSetupRequestFDD", elements)


def common_setup_response(kind, port, *, channel=7, ip=NODE_B):
    bound = _bound({(kind, channel): port}, kind, "commonTransportChannelID", ip)
    if kind == "fach":
        element = _element(362, "FACH-CommonTransportChannel-InformationResponse", bound)
    else:
        element = _element(385, "CommonTransportChannel-InformationResponse", bound[0])
    return _pdu("succesfulOutcome", 12, "fdd", "CommonTransportChannelSetupResponse", [element])
