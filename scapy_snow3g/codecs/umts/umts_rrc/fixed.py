"""Messages whose interesting fields come first, in a layout that no release has changed.

Reading these directly saves the seconds that pycrate's RRC schema takes to load. Each reader starts
after the message type and returns fields of `RrcMessage`, or None to leave the message to pycrate.
In unaligned PER a SEQUENCE begins with one presence bit for each optional field.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from scapy_snow3g.codecs.asn1.per_reader import Reader
from scapy_snow3g.errors import MalformedPduError

Fields = dict[str, Any]


class RrcReader(Reader):
    cut_short = "the RRC message is cut short"

    def flags(self, count: int) -> list[int]:
        return [self.bits(1) for _ in range(count)]


def _domain(reader: RrcReader) -> str:
    return ("cs", "ps")[reader.bits(1)]


def _nas(reader: RrcReader) -> bytes:
    return reader.octets(reader.bits(12) + 1)


def _start_list(reader: RrcReader) -> dict[str, int]:
    return {_domain(reader): reader.bits(20) for _ in range(reader.bits(2) + 1)}


def _cipher_activation(reader: RrcReader) -> dict[int, int]:
    return {reader.bits(5) + 1: reader.bits(12) for _ in range(reader.bits(5) + 1)}


def _integrity_activation(reader: RrcReader) -> tuple[int, ...]:
    return tuple(reader.bits(4) for _ in range(reader.bits(1) + 4))


def _downlink_transfer(reader: RrcReader) -> Fields:
    if reader.bits(1):  # later-than-r3, which no release defines
        return {}
    reader.bits(1 + 2)
    return {"domain": _domain(reader), "nas": _nas(reader)}


def _uplink_transfer(reader: RrcReader) -> Fields:
    reader.bits(2)
    return {"domain": _domain(reader), "nas": _nas(reader)}


def _initial_transfer(reader: RrcReader) -> Fields | None:
    measurements, extended = reader.flags(2)
    if measurements and extended:  # they lie between the NAS message and START
        return None
    domain = _domain(reader)
    reader.bits(16)  # every form of the NAS node selector has this size
    fields: Fields = {"domain": domain, "nas": _nas(reader)}
    if extended and reader.flags(2)[1]:
        fields["starts"] = {domain: reader.bits(20)}
    return fields


def _ciphering_mode(reader: RrcReader, r7: int) -> Fields:
    has_cfn, has_list = reader.flags(2)
    fields: Fields = {}
    if r7 or not reader.bits(1):  # r3 has a dummy alternative
        number = reader.bits(2 if r7 else 1)
        if number > 2:
            raise MalformedPduError("the Security Mode Command names an unknown cipher")
        fields["cipher"] = f"UEA{number}"
    if has_cfn:
        fields["activation_cfn"] = reader.bits(8)
    if has_list:
        fields["cipher_activation"] = _cipher_activation(reader)
    return fields


def _integrity_mode(reader: RrcReader, r7: int) -> Fields:
    has_algorithm, modify = reader.flags(2)
    fields: Fields = (
        {"integrity_activation": _integrity_activation(reader)} if modify else {"fresh": reader.bits(32)}
    )
    if has_algorithm:
        fields["integrity"] = f"UIA{reader.bits(r7) + 1}"
    return fields


def _security_command(reader: RrcReader) -> Fields:
    r7 = reader.bits(1)
    if r7:
        if reader.bits(2 + 1) & 1:  # a release after r7, which none defines
            return {}
        reader.bits(2)
        ciphering, integrity, _ = reader.flags(3)
    else:
        _, ciphering, integrity, _ = reader.flags(4)
        reader.bits(2)
    reader.bits(32)  # the handset's capabilities
    fields = _ciphering_mode(reader, r7) if ciphering else {}
    if integrity:
        fields |= _integrity_mode(reader, r7)
    return fields | {"domain": _domain(reader)}


def _security_complete(reader: RrcReader) -> Fields:
    integrity, ciphering, _ = reader.flags(3)
    reader.bits(2)
    return {
        "integrity_activation": _integrity_activation(reader) if integrity else (),
        "cipher_activation": _cipher_activation(reader) if ciphering else {},
    }


def _complete(reader: RrcReader, *, timing: int = 1, start: int = 0) -> Fields:
    """The Complete messages differ only in whether they have room for a timing advance and a START."""
    integrity, has_timing, has_start = reader.bits(1), reader.bits(timing), reader.bits(start)
    has_cfn, dummy, synchronised, _ = reader.flags(4)
    reader.bits(2)
    fields: Fields = {"integrity_activation": _integrity_activation(reader) if integrity else ()}
    reader.bits(6 * has_timing)
    if has_start:
        fields["start"] = reader.bits(20)
    if has_cfn:
        fields["activation_cfn"] = reader.bits(8)
    if dummy:
        _cipher_activation(reader)
    if synchronised:
        if reader.bits(1):
            reader.bits((reader.bits(5) + 1) * (5 + 16))  # PDCP sequence numbers
        fields["starts"] = _start_list(reader)
    return fields


def _setup_complete(reader: RrcReader) -> Fields:
    reader.bits(3 + 2)
    return {"starts": _start_list(reader)}


def _handover_complete(reader: RrcReader) -> Fields:
    has_starts, has_cfn, _ = reader.flags(3)
    return {
        "starts": _start_list(reader) if has_starts else {},
        "activation_cfn": reader.bits(8) if has_cfn else None,
    }


def _cell_update(reader: RrcReader) -> Fields:
    reader.bits(3)
    return {"u_rnti": reader.bits(32), "starts": _start_list(reader)}


def _ura_update(reader: RrcReader) -> Fields:
    reader.bits(1)
    return {"u_rnti": reader.bits(32)}


def _common_release(reader: RrcReader) -> Fields:
    if not reader.bits(1):
        reader.bits(1)
    return {"u_rnti": reader.bits(32)}


def _connection_request(reader: RrcReader) -> Fields | None:
    reader.bits(2)
    form = reader.bits(3)
    if form in (1, 2):
        return {"identity": f"{'tmsi' if form == 1 else 'p-tmsi'} {reader.bits(32):08x}"}
    if form in (0, 3):
        digits = "".join(f"{reader.bits(4):x}" for _ in range(15 if form else reader.bits(4) + 6))
        return {"identity": f"{'imei' if form else 'imsi'} {digits}"}
    return None


def _nothing(reader: RrcReader) -> Fields:
    return {}


READERS: dict[tuple[str, str], Callable[[RrcReader], Fields | None]] = {
    ("dcch", "downlinkDirectTransfer"): _downlink_transfer,
    ("dcch", "uplinkDirectTransfer"): _uplink_transfer,
    ("dcch", "initialDirectTransfer"): _initial_transfer,
    ("dcch", "securityModeCommand"): _security_command,
    ("dcch", "securityModeComplete"): _security_complete,
    ("dcch", "radioBearerSetupComplete"): partial(_complete, start=1),
    ("dcch", "radioBearerReconfigurationComplete"): _complete,
    ("dcch", "radioBearerReleaseComplete"): _complete,
    ("dcch", "transportChannelReconfigurationComplete"): _complete,
    ("dcch", "physicalChannelReconfigurationComplete"): _complete,
    ("dcch", "utranMobilityInformationConfirm"): partial(_complete, timing=0),
    ("dcch", "rrcConnectionSetupComplete"): _setup_complete,
    ("dcch", "handoverToUTRANComplete"): _handover_complete,
    ("dcch", "rrcConnectionRelease"): _nothing,
    ("ccch", "rrcConnectionRelease"): _common_release,
    ("ccch", "rrcConnectionRequest"): _connection_request,
    ("ccch", "cellUpdate"): _cell_update,
    ("ccch", "uraUpdate"): _ura_update,
}
