"""Key derivation for all four generations. Each function is named after the key that it returns."""

import hmac
import re

from scapy_snow3g.errors import ArgumentError

# TS 33.401 A.7 and TS 33.501 A.8.
ALGORITHM_KEY_TYPES = {"nas_enc": 1, "nas_int": 2, "rrc_enc": 3, "rrc_int": 4, "up_enc": 5, "up_int": 6}
DEFAULT_ABBA = b"\0\0"
ACCESS_3GPP, ACCESS_NON_3GPP = 1, 2


def kc(ck: bytes, ik: bytes) -> bytes:
    """The 64-bit key of GEA3: function c3, TS 33.102 6.8.1.2."""
    folded = _xor(_sized("ck", ck, 16), _sized("ik", ik, 16))
    return _xor(folded[:8], folded[8:])


def kc128(ck: bytes, ik: bytes) -> bytes:
    """The key of GEA4 and GEA5: TS 33.102 B.5."""
    return _kdf(_ck_ik(ck, ik), 0x32)[:16]


def ki128(ck: bytes, ik: bytes) -> bytes:
    """The key of GIA4 and GIA5: TS 43.020 H.6."""
    return _kdf(_ck_ik(ck, ik), 0x38)[16:]


def ck_ik_from_kc(kc: bytes) -> tuple[bytes, bytes]:
    """CK and IK of a GSM subscriber on UMTS: functions c4 and c5, TS 33.102 6.8.2.3."""
    folded = _xor(_sized("kc", kc, 8)[:4], kc[4:])
    return kc + kc, folded + kc + folded


def kasme(ck: bytes, ik: bytes, plmn: str, sqn_xor_ak: bytes) -> bytes:
    """TS 33.401 A.2. `plmn` is the serving network's MCC and MNC, as digits."""
    return _kdf(_ck_ik(ck, ik), 0x10, plmn_octets(plmn), _sized("sqn_xor_ak", sqn_xor_ak, 6))


def kenb(kasme: bytes, uplink_nas_count: int) -> bytes:
    """TS 33.401 A.3."""
    return _kdf(_sized("kasme", kasme, 32), 0x11, _number("uplink_nas_count", uplink_nas_count, 4))


def lte_next_hop(kasme: bytes, previous: bytes) -> bytes:
    """NH, TS 33.401 A.4. `previous` is the initial KeNB for NCC 1, and after that the last NH."""
    return _kdf(_sized("kasme", kasme, 32), 0x12, _sized("previous", previous, 32))


def kenb_star(key: bytes, pci: int, earfcn: int) -> bytes:
    """The target cell's KeNB, from KeNB or NH: TS 33.401 A.5."""
    frequency = _number("earfcn", earfcn, 3 if earfcn > 0xFFFF else 2)
    return _kdf(_sized("key", key, 32), 0x13, _number("pci", pci, 2), frequency)


def lte_algorithm_key(key: bytes, kind: str, algorithm_number: int, *, whole: bool = False) -> bytes:
    """A 128-bit key from KASME (the NAS kinds) or KeNB: TS 33.401 A.7."""
    return _algorithm_key(key, 0x15, kind, algorithm_number)[0 if whole else 16 :]


def s_kgnb(kenb: bytes, sk_counter: int) -> bytes:
    """The secondary gNB's key in EN-DC: TS 33.401 A.15."""
    return _kdf(_sized("kenb", kenb, 32), 0x1C, _number("sk_counter", sk_counter, 2))


def kausf(ck: bytes, ik: bytes, network_name: str, sqn_xor_ak: bytes) -> bytes:
    """With 5G AKA: TS 33.501 A.2. `network_name` comes from `serving_network_name`."""
    return _kdf(_ck_ik(ck, ik), 0x6A, network_name.encode(), _sized("sqn_xor_ak", sqn_xor_ak, 6))


def res_star(
    ck: bytes, ik: bytes, network_name: str, rand: bytes, res: bytes, *, whole: bool = False
) -> bytes:
    """TS 33.501 A.4: the last 16 octets."""
    return _kdf(_ck_ik(ck, ik), 0x6B, network_name.encode(), rand, res)[0 if whole else 16 :]


def sres(res: bytes) -> bytes:
    """The answer of a USIM to a GSM challenge: function c2, TS 33.102 6.8.1.2."""
    padded = res.ljust(16, b"\0")
    return _xor(_xor(padded[:4], padded[4:8]), _xor(padded[8:12], padded[12:]))


def ck_ik_prime(ck: bytes, ik: bytes, network_name: str, sqn_xor_ak: bytes) -> tuple[bytes, bytes]:
    """CK' and IK' of EAP-AKA': TS 33.402 A.2, TS 33.501 A.3."""
    both = _kdf(_ck_ik(ck, ik), 0x20, network_name.encode(), _sized("sqn_xor_ak", sqn_xor_ak, 6))
    return both[:16], both[16:]


def eap_aka_prime_kausf(ck_prime: bytes, ik_prime: bytes, identity: str) -> bytes:
    """The first half of EMSK (TS 33.501 6.1.3.1), which starts at octet 144 of MK (RFC 9048 3.3)."""
    key = _sized("ik_prime", ik_prime, 16) + _sized("ck_prime", ck_prime, 16)
    seed = b"EAP-AKA'" + identity.encode()
    master_key = block = b""
    for counter in range(1, 7):  # PRF', RFC 9048 3.4.1
        block = hmac.digest(key, block + seed + bytes([counter]), "sha256")
        master_key += block
    return master_key[144:176]


def kseaf(kausf: bytes, network_name: str) -> bytes:
    """TS 33.501 A.6."""
    return _kdf(_sized("kausf", kausf, 32), 0x6C, network_name.encode())


def kamf(kseaf: bytes, supi: str, abba: bytes = DEFAULT_ABBA) -> bytes:
    """TS 33.501 A.7. An IMSI goes in as its digits, and an NAI as its text."""
    return _kdf(_sized("kseaf", kseaf, 32), 0x6D, supi.removeprefix("imsi-").encode(), abba)


def horizontal_kamf(kamf: bytes, nas_count: int, *, handover: bool) -> bytes:
    """KAMF', TS 33.501 A.13: from the downlink NAS COUNT in a handover, the uplink one in idle mode."""
    return _kdf(_sized("kamf", kamf, 32), 0x72, bytes([handover]), _number("nas_count", nas_count, 4))


def kgnb(kamf: bytes, uplink_nas_count: int, access: int = ACCESS_3GPP) -> bytes:
    """TS 33.501 A.9."""
    count = _number("uplink_nas_count", uplink_nas_count, 4)
    return _kdf(_sized("kamf", kamf, 32), 0x6E, count, _number("access", access, 1))


def nr_next_hop(kamf: bytes, previous: bytes) -> bytes:
    """NH, TS 33.501 A.10. `previous` is the initial KgNB for NCC 1, and after that the last NH."""
    return _kdf(_sized("kamf", kamf, 32), 0x6F, _sized("previous", previous, 32))


def kgnb_star(key: bytes, pci: int, arfcn: int) -> bytes:
    """The target cell's KgNB, from KgNB or NH: TS 33.501 A.11. `arfcn` is that of the cell's SSB."""
    return _kdf(_sized("key", key, 32), 0x70, _number("pci", pci, 2), _number("arfcn", arfcn, 3))


def nr_algorithm_key(key: bytes, kind: str, algorithm_number: int, *, whole: bool = False) -> bytes:
    """A 128-bit key from KAMF (the NAS kinds) or KgNB: TS 33.501 A.8."""
    return _algorithm_key(key, 0x69, kind, algorithm_number)[0 if whole else 16 :]


def serving_network_name(plmn: str, nid: str | None = None) -> str:
    """TS 24.501 9.12.1. That of an SNPN ends in its NID (TS 33.501 I.3.2), as 11 hex digits."""
    mcc, mnc = _split_plmn(plmn)
    if nid is not None and not re.fullmatch(r"[0-9A-Fa-f]{11}", nid):
        raise ArgumentError("nid must be 11 hex digits")
    return f"5G:mnc{mnc:0>3}.mcc{mcc}.3gppnetwork.org" + (f":{nid.upper()}" if nid else "")


def plmn_octets(plmn: str) -> bytes:
    """In the digit order of NAS (TS 24.008 10.5.1.3). S1AP orders a three-digit MNC differently."""
    mcc, mnc = _split_plmn(plmn)
    return bytes.fromhex(mcc[1] + mcc[0] + (mnc[2:] or "f") + mcc[2] + mnc[1] + mnc[0])


def _kdf(key: bytes, function_code: int, *parameters: bytes) -> bytes:
    """TS 33.220 B.2: each parameter is followed by its length."""
    message = bytes([function_code]) + b"".join(p + len(p).to_bytes(2) for p in parameters)
    return hmac.digest(key, message, "sha256")


def _algorithm_key(key: bytes, function_code: int, kind: str, algorithm_number: int) -> bytes:
    if kind not in ALGORITHM_KEY_TYPES:
        raise ArgumentError(f"kind must be one of {', '.join(ALGORITHM_KEY_TYPES)}")
    number = _number("algorithm_number", algorithm_number, 1)
    return _kdf(_sized("key", key, 32), function_code, bytes([ALGORITHM_KEY_TYPES[kind]]), number)


def _split_plmn(plmn: str) -> tuple[str, str]:
    if not re.fullmatch(r"[0-9]{5,6}", plmn):
        raise ArgumentError("plmn must be the MCC and the MNC, as 5 or 6 digits")
    return plmn[:3], plmn[3:]


def _ck_ik(ck: bytes, ik: bytes) -> bytes:
    return _sized("ck", ck, 16) + _sized("ik", ik, 16)


def _sized(name: str, value: bytes, octets: int) -> bytes:
    if len(value) != octets:
        raise ArgumentError(f"{name} must be {octets} octets, not {len(value)}")
    return value


def _number(name: str, value: int, octets: int) -> bytes:
    if not 0 <= value < 1 << 8 * octets:
        raise ArgumentError(f"{name} must be from 0 to {(1 << 8 * octets) - 1}, not {value}")
    return value.to_bytes(octets)


def _xor(left: bytes, right: bytes) -> bytes:
    return bytes(a ^ b for a, b in zip(left, right, strict=True))
