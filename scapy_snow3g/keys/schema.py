"""Every name that a key file may hold, and how its value is read.

This is a stored format: add names, but never remove one or change what it means.
"""

from collections.abc import Mapping

from scapy_snow3g.keys import values
from scapy_snow3g.keys.document import Value
from scapy_snow3g.keys.kdf import ALGORITHM_KEY_TYPES
from scapy_snow3g.keys.values import Reader, choice, flag, number, number_among

# In octets. Logs print an algorithm key as the whole output of the KDF.
KEY_SIZES: Mapping[str, tuple[int, ...]] = {
    **dict.fromkeys(("k", "op", "opc", "ck", "ik"), (16,)),
    "kc": (8,),
    **dict.fromkeys(("kc128", "ki128"), (16,)),
    **dict.fromkeys(("kasme", "kenb", "kausf", "kseaf", "kamf", "kgnb", "nh"), (32,)),
    **dict.fromkeys(ALGORITHM_KEY_TYPES, (16, 32)),
}

# Wireshark's PDCP key tables, after the UE id. Both cipher keys come before the integrity keys.
WIRESHARK_COLUMNS: Mapping[str, tuple[str, ...]] = {
    "lte": ("rrc_enc", "up_enc", "rrc_int"),
    "nr": ("rrc_enc", "up_enc", "rrc_int", "up_int"),
}

# LLC's overflow counter grows by this much each time the 9-bit frame number wraps (TS 44.064 A.2.1).
OC_STEP = 512
_MAX_WORD = 0xFFFFFFFF


def _family(prefix: str, first: int, last: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{number}" for number in range(first, last + 1))


def _overflow_counter(value: Value) -> int:
    hfn, rest = divmod(number(_MAX_WORD)(value), OC_STEP)
    if rest:
        raise ValueError(f"must be a multiple of {OC_STEP}")
    return hfn


_NAS_CIPHERS = _family("EEA", 0, 3) + _family("NEA", 0, 3)
_NAS_INTEGRITY = _family("EIA", 0, 3) + _family("NIA", 0, 3)

BEARER_NAMES = (
    *_family("RB", 0, 32),
    *_family("SRB", 1, 3),
    *_family("DRB", 1, 32),
    *_family("SAPI", 1, 15),
    "NAS",
    "NAS2",
)

HINTS: Mapping[str, Reader] = {
    "cipher": choice(*_family("UEA", 0, 2), *_family("GEA", 0, 7), *_NAS_CIPHERS),
    "integrity": choice(*_family("UIA", 1, 2), *_family("GIA", 4, 5), *_NAS_INTEGRITY),
    "nas_cipher": choice(*_NAS_CIPHERS),
    "nas_integrity": choice(*_NAS_INTEGRITY),
    "fresh": values.word,
    "start": number(0xFFFFF),
    "iov_ui": values.word,
    "i_iov_ui": values.word,
    "frametype": number(255),
    "frametype_i": number(255),
    "frametype_mac_iov": number(255),
    "pci": number(1007),
    "arfcn": number(3279165),
    "mac_covers": choice("frame", "information", "ciphertext"),
    "mac_order": choice("big", "little"),
}

UE: Mapping[str, Reader] = {
    "name": values.label,
    "id": values.numbers(_MAX_WORD),
    "imsi": values.supi,
    "plmn": values.plmn,
    "nid": values.nid,
    "auth": choice("milenage", "xor", also={"mil": "milenage"}),
    **{name: values.key(*sizes) for name, sizes in KEY_SIZES.items()},
    # srsRAN and UERANSIM keep OP or OPc in one field, and say which in another.
    "op_type": choice("op", "opc"),
    **HINTS,
}

_RADIO_BEARER: Mapping[str, Reader] = {
    # The shortest sequence number has 5 bits.
    "hfn_ul": number((1 << 27) - 1),
    "hfn_dl": number((1 << 27) - 1),
    "rrc_hfn_ul": number((1 << 28) - 1),
    "rrc_hfn_dl": number((1 << 28) - 1),
    "sn_bits": number_among(5, 7, 12, 15, 18),
    "rlc_sn_bits": number_among(5, 6, 10, 12, 16, 18),
    "lcid": number(63),
    "teid_ul": number(_MAX_WORD),
    "teid_dl": number(_MAX_WORD),
    "li_bits": number_among(7, 11, 15),
    "mode": choice("TM", "UM", "AM"),
    "domain": choice("cs", "ps"),
    **dict.fromkeys(("mac_i", "sdap_ul", "sdap_dl", "rohc", "pdcp_header", "alt_e_bit"), flag),
}
_LLC_BEARER: Mapping[str, Reader] = {
    "oc_ul": _overflow_counter,
    "oc_dl": _overflow_counter,
    "iov_i": values.word,
}
_NAS_BEARER: Mapping[str, Reader] = {"hfn_ul": number(0xFFFF), "hfn_dl": number(0xFFFF)}

# The attribute of `BearerHints` that holds each of LLC's counters.
OC_ATTRIBUTES: Mapping[str, str] = {"oc_ul": "hfn_ul", "oc_dl": "hfn_dl"}

DCH: Mapping[str, Reader] = {
    "ul_port": number(0xFFFF, minimum=1),
    "dl_port": number(0xFFFF, minimum=1),
    "ul": values.transport_formats,
    "dl": values.transport_formats,
    "bearers": values.numbers(32),
    "payload_crc": flag,
}


def bearer_readers(bearer: str) -> Mapping[str, Reader]:
    if bearer.startswith("NAS"):
        return _NAS_BEARER
    return _LLC_BEARER if bearer.startswith("SAPI") else _RADIO_BEARER
