"""The RRC messages that source and target exchange through the core for an S1 or N2 handover."""

from dataclasses import replace
from typing import Any, NamedTuple

from scapy_snow3g.codecs.asn1 import schema
from scapy_snow3g.codecs.asn1.per_reader import AlignedReader
from scapy_snow3g.codecs.lte_nr import lte_rrc, nr_bearers, nr_rrc
from scapy_snow3g.codecs.lte_nr.radio import Handover, RadioMessage, algorithms_in, fields_of
from scapy_snow3g.errors import MalformedPduError

_SCHEMAS = {"lte": ("RRCLTE", "EUTRA_InterNodeDefinitions"), "nr": ("RRCNR", "NR_InterNodeDefinitions")}


class PreparedHandover(NamedTuple):
    before: RadioMessage  # the handset's configuration in the source cell, as if one message had made it
    command: RadioMessage  # with the source's frequency and algorithms, where it leaves them as they are
    target: Handover


def decode(system: str, source_to_target: bytes, target_to_source: bytes) -> PreparedHandover:
    """From the transparent containers of a Handover Request and of its Acknowledge."""
    preparation = _fields(system, "HandoverPreparationInformation", source_to_target)
    message = _fields(system, "HandoverCommand", target_to_source).get("handoverCommandMessage")
    before, arfcn, command = (_lte if system == "lte" else _nr)(preparation, message)
    if command.handover is None:
        raise MalformedPduError("the command in a Handover Request Acknowledge names no target cell")
    target = command.handover._replace(arfcn=arfcn) if command.handover.arfcn is None else command.handover
    if command.cipher is None:
        command = replace(command, cipher=before.cipher, integrity=before.integrity)
    return PreparedHandover(before, replace(command, handover=target), target)


def _fields(system: str, name: str, container: bytes) -> dict[str, Any]:
    """Each container begins with an octet of presence bits, and then has its RRC message."""
    data = AlignedReader(container[1:]).string()
    return fields_of(schema.decode(*_SCHEMAS[system], name, data, aligned=False))


def _lte(preparation: dict[str, Any], command: Any) -> tuple[RadioMessage, int | None, RadioMessage]:
    config = preparation.get("as-Config", {})
    before = lte_rrc.reconfiguration(
        {"radioResourceConfigDedicated": config.get("sourceRadioResourceConfig")}
    )
    cipher, integrity = algorithms_in(config.get("sourceSecurityAlgorithmConfig"))
    before = replace(before, cipher=cipher, integrity=integrity)
    arfcn = schema.find([preparation.get("nonCriticalExtension"), config], "sourceDl-CarrierFreq")
    if isinstance(command, bytes):
        command = schema.decode("RRCLTE", "EUTRA_RRC_Definitions", "DL_DCCH_Message", command, aligned=False)
    return before, arfcn, lte_rrc.reconfiguration(fields_of(command))


def _nr(preparation: dict[str, Any], command: Any) -> tuple[RadioMessage, int | None, RadioMessage]:
    before, after = (
        nr_rrc.reconfiguration(fields_of(nr_bearers.nr_value("RRCReconfiguration", each)))
        for each in (preparation.get("sourceConfig", {}).get("rrcReconfiguration"), command)
    )
    return before, before.handover.arfcn if before.handover else None, after
