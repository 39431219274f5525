"""Messages whose interesting fields come first, in a layout that no release has changed.

Reading these directly saves the seconds that pycrate's RRC schema takes to load. Each reader starts
after the message type and returns fields of `RrcMessage`, or None to leave the message to pycrate.
In unaligned PER a SEQUENCE begins with one presence bit for each optional field.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from scapy_snow3g.codecs.traced import bit_slice
from scapy_snow3g.errors import MalformedPduError

Fields = dict[str, Any]


class Bits:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._value = int.from_bytes(data)
        self._left = 8 * len(data)

    def take(self, width: int) -> int:
        self._left -= width
        if self._left < 0:
            raise MalformedPduError("the RRC message is cut short")
        return self._value >> self._left & (1 << width) - 1

    def flags(self, count: int) -> list[int]:
        return [self.take(1) for _ in range(count)]

    def octets(self, count: int) -> bytes:
        start = 8 * len(self._data) - self._left
        self.take(8 * count)
        return bit_slice(self._data, start, 8 * count)


def _domain(bits: Bits) -> str:
    return ("cs", "ps")[bits.take(1)]


def _nas(bits: Bits) -> bytes:
    return bits.octets(bits.take(12) + 1)


def _start_list(bits: Bits) -> dict[str, int]:
    return {_domain(bits): bits.take(20) for _ in range(bits.take(2) + 1)}


def _cipher_activation(bits: Bits) -> dict[int, int]:
    return {bits.take(5) + 1: bits.take(12) for _ in range(bits.take(5) + 1)}


def _integrity_activation(bits: Bits) -> tuple[int, ...]:
    return tuple(bits.take(4) for _ in range(bits.take(1) + 4))


def _downlink_transfer(bits: Bits) -> Fields:
    if bits.take(1):  # later-than-r3, which no release defines
        return {}
    bits.take(1 + 2)
    return {"domain": _domain(bits), "nas": _nas(bits)}


def _uplink_transfer(bits: Bits) -> Fields:
    bits.take(2)
    return {"domain": _domain(bits), "nas": _nas(bits)}


def _initial_transfer(bits: Bits) -> Fields | None:
    measurements, extended = bits.flags(2)
    if measurements and extended:  # they lie between the NAS message and START
        return None
    domain = _domain(bits)
    bits.take(16)  # every form of the NAS node selector has this size
    fields: Fields = {"domain": domain, "nas": _nas(bits)}
    if extended and bits.flags(2)[1]:
        fields["starts"] = {domain: bits.take(20)}
    return fields


def _ciphering_mode(bits: Bits, r7: int) -> Fields:
    has_cfn, has_list = bits.flags(2)
    fields: Fields = {}
    if r7 or not bits.take(1):  # r3 has a dummy alternative
        number = bits.take(2 if r7 else 1)
        if number > 2:
            raise MalformedPduError("the Security Mode Command names an unknown cipher")
        fields["cipher"] = f"UEA{number}"
    if has_cfn:
        fields["activation_cfn"] = bits.take(8)
    if has_list:
        fields["cipher_activation"] = _cipher_activation(bits)
    return fields


def _integrity_mode(bits: Bits, r7: int) -> Fields:
    has_algorithm, modify = bits.flags(2)
    fields: Fields = (
        {"integrity_activation": _integrity_activation(bits)} if modify else {"fresh": bits.take(32)}
    )
    if has_algorithm:
        fields["integrity"] = f"UIA{bits.take(r7) + 1}"
    return fields


def _security_command(bits: Bits) -> Fields:
    r7 = bits.take(1)
    if r7:
        if bits.take(2 + 1) & 1:  # a release after r7, which none defines
            return {}
        bits.take(2)
        ciphering, integrity, _ = bits.flags(3)
    else:
        _, ciphering, integrity, _ = bits.flags(4)
        bits.take(2)
    bits.take(32)  # the handset's capabilities
    fields = _ciphering_mode(bits, r7) if ciphering else {}
    if integrity:
        fields |= _integrity_mode(bits, r7)
    return fields | {"domain": _domain(bits)}


def _security_complete(bits: Bits) -> Fields:
    integrity, ciphering, _ = bits.flags(3)
    bits.take(2)
    return {
        "integrity_activation": _integrity_activation(bits) if integrity else (),
        "cipher_activation": _cipher_activation(bits) if ciphering else {},
    }


def _complete(bits: Bits, *, timing: int = 1, start: int = 0) -> Fields:
    """The Complete messages differ only in whether they have room for a timing advance and a START."""
    integrity, has_timing, has_start = bits.take(1), bits.take(timing), bits.take(start)
    has_cfn, dummy, synchronised, _ = bits.flags(4)
    bits.take(2)
    fields: Fields = {"integrity_activation": _integrity_activation(bits) if integrity else ()}
    bits.take(6 * has_timing)
    if has_start:
        fields["start"] = bits.take(20)
    if has_cfn:
        fields["activation_cfn"] = bits.take(8)
    if dummy:
        _cipher_activation(bits)
    if synchronised:
        if bits.take(1):
            bits.take((bits.take(5) + 1) * (5 + 16))  # PDCP sequence numbers
        fields["starts"] = _start_list(bits)
    return fields


def _setup_complete(bits: Bits) -> Fields:
    bits.take(3 + 2)
    return {"starts": _start_list(bits)}


def _handover_complete(bits: Bits) -> Fields:
    has_starts, has_cfn, _ = bits.flags(3)
    return {
        "starts": _start_list(bits) if has_starts else {},
        "activation_cfn": bits.take(8) if has_cfn else None,
    }


def _cell_update(bits: Bits) -> Fields:
    bits.take(3)
    return {"u_rnti": bits.take(32), "starts": _start_list(bits)}


def _ura_update(bits: Bits) -> Fields:
    bits.take(1)
    return {"u_rnti": bits.take(32)}


def _common_release(bits: Bits) -> Fields:
    if not bits.take(1):
        bits.take(1)
    return {"u_rnti": bits.take(32)}


def _connection_request(bits: Bits) -> Fields | None:
    bits.take(2)
    form = bits.take(3)
    if form in (1, 2):
        return {"identity": f"{'tmsi' if form == 1 else 'p-tmsi'} {bits.take(32):08x}"}
    if form in (0, 3):
        digits = "".join(f"{bits.take(4):x}" for _ in range(15 if form else bits.take(4) + 6))
        return {"identity": f"{'imei' if form else 'imsi'} {digits}"}
    return None


def _nothing(bits: Bits) -> Fields:
    return {}


READERS: dict[tuple[str, str], Callable[[Bits], Fields | None]] = {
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
