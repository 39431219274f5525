"""What we take from an RRC message of LTE or NR, and the ways of reading one that both share."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, NamedTuple, get_args

from scapy_snow3g.codecs.asn1 import schema
from scapy_snow3g.codecs.asn1.per_reader import Reader
from scapy_snow3g.codecs.traced import Traced, bit_slice
from scapy_snow3g.errors import MalformedPduError

Kind = Literal[
    "setup_request",
    "setup",
    "setup_complete",
    "security_command",
    "security_complete",
    "security_failure",
    "reconfiguration",
    "reconfiguration_complete",
    "reestablishment_request",
    "reestablishment",
    "reestablishment_complete",
    "resume_request",
    "resume",
    "resume_complete",
    "release",
    "other",
]
UNKNOWN = "unknown"  # the name of a spare or future message type
TMSI_MASK = 0xFFFFFFFF


class Algorithms(NamedTuple):
    """By number. None where nothing has said."""

    cipher: int | None = None
    integrity: int | None = None

    def or_else(self, other: "Algorithms") -> "Algorithms":
        return Algorithms(*(b if a is None else a for a, b in zip(self, other, strict=True)))


@dataclass(frozen=True, slots=True)
class Bearer:
    """A bearer that is added or modified. Pairs are indexed by direction. None: the message is silent."""

    name: str | None  # "SRB2", "DRB1"; None where NR modifies a logical channel by its LCID alone
    lcid: int | None = None
    rlc_mode: str | None = None  # "UM" or "AM"
    rlc_sn_bits: tuple[int | None, int | None] = (None, None)
    extended_li: tuple[bool | None, bool | None] = (None, None)
    pdcp_sn_bits: tuple[int | None, int | None] = (None, None)
    integrity: bool | None = None  # a DRB carries a MAC-I
    ciphering_disabled: bool | None = None
    sdap_header: tuple[bool | None, bool | None] = (None, None)
    rohc: bool | None = None
    session: int | None = None  # the PDU session of 5GS
    reestablish_pdcp: bool = False
    reestablish_rlc: bool = False
    nr_pdcp: bool | None = None  # said only by LTE messages
    key: str | None = None  # "master" or "secondary"
    in_second_config: bool = False  # a message may have two RadioBearerConfigs, each with its `key`
    algorithms: Algorithms = Algorithms()  # noqa: RUF009  # with dual connectivity, those of NR PDCP


class Handover(NamedTuple):
    pci: int | None
    arfcn: int | None  # downlink; in NR that of the SSB, which is what key derivation takes
    rnti: int


class KeyChange(NamedTuple):
    ncc: int | None  # None if the message that gave it is not in the capture
    fresh_root: bool = False  # derive from a new KASME or KAMF
    nas_container: bytes | None = None  # NR: KAMF or the NAS algorithms change too


class Broadcast(NamedTuple):
    """What SIB1 says."""

    plmns: tuple[str, ...]
    cell_id: int  # under the first PLMN


class ShortMac(NamedTuple):
    """Where a request has its MAC."""

    name: str
    at: int  # in bits
    discriminated: bool = False  # its input has a resumeDiscriminator

    @classmethod
    def read(cls, name: str, reader: Reader, *, discriminated: bool = False) -> "ShortMac":
        reader.bits(16)
        return cls(name, reader.position - 16, discriminated)


class CellGroup(NamedTuple):
    """An NR CellGroupConfig: the RLC side of each bearer."""

    bearers: tuple[Bearer, ...] = ()
    released_lcids: tuple[int, ...] = ()
    handover: Handover | None = None
    other_rntis: tuple[int, ...] = ()  # CS-RNTI and MCS-C-RNTI


@dataclass(frozen=True, slots=True)
class RadioMessage:
    kind: Kind
    name: str
    nas: tuple[bytes, ...] = ()
    cipher: int | None = None
    integrity: int | None = None
    bearers: tuple[Bearer, ...] = ()
    released: tuple[str, ...] = ()
    released_lcids: tuple[int, ...] = ()
    full_config: bool = False
    handover: Handover | None = None
    key_change: KeyChange | None = None  # in a release: for the resume that follows
    sk_counter: int | None = None
    secondary: CellGroup | None = None  # an NR secondary cell group, which has its own LCIDs and C-RNTI
    other_rntis: tuple[int, ...] = ()  # beside the C-RNTI, as for semi-persistent scheduling
    short_mac: ShortMac | None = field(default=None, compare=False)
    old_rnti: int | None = None
    old_pci: int | None = None
    tmsi: int | None = None  # the 32 bits of the M-TMSI or 5G-TMSI
    resume_ids: tuple[int, ...] = ()  # a release gives the full and the short form, a request one of them

    @property
    def changes_bearers(self) -> bool:
        return any((self.bearers, self.released, self.released_lcids, self.full_config, self.secondary))


@cache
def kind_of(name: str) -> Kind:
    """From the ASN.1 name. LTE's has "Connection" and a release in it, and lacks "Setup" in the request."""
    stem = re.sub(r"^rrc|Connection|Mode|-r\d+$|1$", "", name).lower()
    kinds: dict[str, Kind] = {kind.replace("_", ""): kind for kind in get_args(Kind)}
    return "setup_request" if stem == "request" else kinds.get(stem, "other")


def read_name(classes: Sequence[Sequence[str]], reader: Reader) -> str:
    """`classes`: the message types of one channel (c1, c2, ...), in ASN.1 order and with their spares."""
    for names in classes:
        if not reader.bits(1):
            return names[reader.bits((len(names) - 1).bit_length())]
    return UNKNOWN


def is_sib1(data: bytes) -> bool:
    """Of a BCCH-DL-SCH message: the second type of the first class."""
    return bool(data) and data[0] >> 6 == 1


def cell_access(fields: dict[str, Any]) -> Any:
    if "cellAccessRelatedInfo" not in fields:
        raise MalformedPduError("the broadcast message is no SIB1")
    return fields["cellAccessRelatedInfo"]


def read_algorithm(reader: Reader) -> int:
    if reader.bits(1):
        raise MalformedPduError("the Security Mode Command names an algorithm of a later release")
    return reader.bits(3)


def algorithms_in(config: Any) -> Algorithms:
    """Of anything that may hold a SecurityAlgorithmConfig."""
    names = (schema.find(config, role) for role in ("cipheringAlgorithm", "integrityProtAlgorithm"))
    return Algorithms(*map(_algorithm_number, names))


def _algorithm_number(name: str | None) -> int | None:
    """2 for "eea2" or "nia2". The spare values count down from "spare4", which is number 4."""
    if name is None:
        return None
    if name[1:3] in ("ea", "ia"):
        return int(name[3])
    if name.startswith("spare"):
        return 8 - int(name[5])
    raise MalformedPduError("the RRC message names an algorithm of a later release")


def size_in(name: str | None) -> int | None:
    """12 for "size12" or "len12bits"."""
    return int("".join(filter(str.isdigit, name.split("-")[0]))) if name else None


def fields_of(value: Any) -> dict[str, Any]:
    """The fields of a message and of its chain of extensions, without their release suffixes.

    Unlike a search at any depth, this stays out of the messages that one may hold for later use.
    """
    while isinstance(value, tuple) or (isinstance(value, dict) and value.keys() & _WRAPPERS):
        value = value[1] if isinstance(value, tuple) else value[min(value.keys() & _WRAPPERS)]
    fields: dict[str, Any] = {}
    while isinstance(value, dict):
        for name, inner in value.items():
            stem, _, suffix = name.rpartition("-")
            fields.setdefault(stem if suffix[:1] in "rv" and suffix[1:2].isdigit() else name, inner)
        value = value.get("nonCriticalExtension")
    return fields


_WRAPPERS = frozenset({"message", "criticalExtensions"})


def plmn_list(identities: Iterable[Mapping[str, list[int]]]) -> tuple[str, ...]:
    """An identity without an MCC has that of the one before."""
    plmns = []
    mcc: list[int] = []
    for identity in identities:
        mcc = identity.get("mcc", mcc)
        if mcc:
            plmns.append("".join(map(str, mcc + identity["mnc"])))
    return tuple(dict.fromkeys(plmns))


def locate_each(message: bytes, containers: Sequence[bytes]) -> tuple[bytes, ...]:
    """Give octet strings that pycrate took out of `message`, in this order, their origins.

    Each is sought with its length in front and after the one before, so equal ones stay apart.
    """
    if type(message) is not Traced:
        return tuple(containers)
    located = []
    bits, at = _bit_text(message), 0
    for container in containers:
        size = len(container)
        length = f"{size:08b}" if size < 0x80 else f"{0x8000 | size:016b}"
        found = bits.find(length + _bit_text(container), at)
        if found >= 0:
            at = found + len(length) + 8 * size
            container = bit_slice(message, found + len(length), 8 * size)
        located.append(container)
    return tuple(located)


def _bit_text(data: bytes) -> str:
    return "".join(f"{octet:08b}" for octet in data)
