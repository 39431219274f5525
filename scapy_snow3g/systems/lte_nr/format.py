"""How one direction of a bearer lays out its RLC and PDCP PDUs."""

from dataclasses import dataclass, replace

from scapy_snow3g.codecs.framings import PdcpInfo, RlcInfo
from scapy_snow3g.codecs.lte_nr.radio import Bearer
from scapy_snow3g.keys.entry import BearerHints


@dataclass(frozen=True, kw_only=True)
class Format:
    """None where nothing has said."""

    rlc_mode: str | None = None
    rlc_sn_bits: int | None = None
    extended_li: bool | None = None
    sn_bits: int | None = None
    mac_i: bool | None = None
    sdap: bool | None = None
    rohc: bool | None = None
    ciphering_disabled: bool | None = None
    nr_pdcp: bool | None = None
    key: str | None = None  # "master" or "secondary"

    def updated(self, other: "Format") -> "Format":
        return replace(self, **{name: value for name, value in vars(other).items() if value is not None})

    @classmethod
    def hinted(cls, hints: BearerHints, direction: int) -> "Format":
        return cls(
            rlc_mode=hints.mode,
            rlc_sn_bits=hints.rlc_sn_bits,
            sn_bits=hints.sn_bits,
            mac_i=hints.mac_i,
            sdap=(hints.sdap_ul, hints.sdap_dl)[direction],
            rohc=hints.rohc,
        )

    @classmethod
    def signalled(cls, config: Bearer, direction: int) -> "Format":
        return cls(
            rlc_mode=config.rlc_mode,
            rlc_sn_bits=config.rlc_sn_bits[direction],
            extended_li=config.extended_li[direction],
            sn_bits=config.pdcp_sn_bits[direction],
            mac_i=config.integrity,
            sdap=config.sdap_header[direction],
            rohc=config.rohc,
            ciphering_disabled=config.ciphering_disabled,
            nr_pdcp=config.nr_pdcp,
            key=config.key,
        )

    @classmethod
    def of_rlc_framing(cls, info: RlcInfo) -> "Format":
        return cls(rlc_mode=info.mode, rlc_sn_bits=info.sn_bits, extended_li=info.extended_li or None)

    @classmethod
    def of_pdcp_framing(cls, info: PdcpInfo) -> "Format":
        """The framing has no way to say "no", so its silence leaves a flag open."""
        return cls(
            sn_bits=info.sn_bits or None,
            mac_i=info.mac_i or None,
            sdap=info.sdap or None,
            rohc=info.rohc or None,
            ciphering_disabled=info.ciphering_disabled or None,
        )
