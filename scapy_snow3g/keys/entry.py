"""What the user knows about one handset or SIM, whatever file it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

RlcMode = Literal["TM", "UM", "AM"]
Domain = Literal["cs", "ps"]


@dataclass(frozen=True, slots=True)
class BearerHints:
    """Counters and formats of one bearer. None means that the user did not say."""

    # For LLC this is OC / 512, and for NAS the overflow counter.
    hfn_ul: int | None = None
    hfn_dl: int | None = None
    rrc_hfn_ul: int | None = None
    rrc_hfn_dl: int | None = None
    iov_i: int | None = None
    sn_bits: int | None = None
    rlc_sn_bits: int | None = None
    lcid: int | None = None
    teid_ul: int | None = None
    teid_dl: int | None = None
    li_bits: int | None = None
    mode: RlcMode | None = None
    domain: Domain | None = None
    mac_i: bool | None = None
    sdap_ul: bool | None = None
    sdap_dl: bool | None = None
    rohc: bool | None = None
    pdcp_header: bool | None = None
    alt_e_bit: bool | None = None


@dataclass(frozen=True, slots=True)
class DchHints:
    """One DCH on Iub. Those with the same ports share a transport bearer."""

    # The UDP destination ports of uplink and downlink frames.
    ul_port: int
    dl_port: int
    # (blocks, bits in each block), by TFI.
    ul: tuple[tuple[int, int], ...]
    dl: tuple[tuple[int, int], ...]
    # RB identities. Several mean a C/T field, with logical channels 1, 2, ... in this order.
    bearers: tuple[int, ...]
    payload_crc: bool = True


@dataclass(frozen=True, slots=True)
class Hints:
    """What the capture does not say. None means that the user did not say either."""

    cipher: str | None = None
    integrity: str | None = None
    nas_cipher: str | None = None
    nas_integrity: str | None = None
    fresh: int | None = None
    start: int | None = None
    iov_ui: int | None = None
    i_iov_ui: int | None = None
    frametype: int | None = None
    frametype_i: int | None = None
    frametype_mac_iov: int | None = None
    pci: int | None = None
    arfcn: int | None = None
    mac_covers: str | None = None
    mac_order: str | None = None
    bearers: Mapping[str, BearerHints] = field(default_factory=dict)
    dchs: tuple[DchHints, ...] = ()

    def __bool__(self) -> bool:
        """Whether anything at all is given."""
        return self != NO_HINTS


NO_HINTS = Hints()


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class KeyEntry:
    """Keys that belong together. Entries compare by identity, so they can index what is bound to them."""

    source: str
    name: str | None = None
    # By the names of `schema.KEY_SIZES`. A 256-bit algorithm key is kept whole.
    keys: Mapping[str, bytes] = field(default_factory=dict)
    auth: str | None = None
    # Or a SUPI that is an NAI, as its text: user@realm.
    imsi: str | None = None
    # MCC and MNC, as 5 or 6 digits.
    plmn: str | None = None
    ids: tuple[int, ...] = ()
    hints: Hints = field(default_factory=lambda: NO_HINTS)
    # With `plmn`, it names an SNPN: 11 hex digits, in upper case.
    nid: str | None = None

    @property
    def label(self) -> str:
        """What to call this entry in front of the user."""
        if self.name or not self.imsi:
            return self.name or self.source
        return f"{'SUPI' if '@' in self.imsi else 'IMSI'} {self.imsi}"

    def __repr__(self) -> str:
        return f"<KeyEntry {self.label}: {', '.join(self.keys) or 'no keys'}>"
