"""What we take from S1AP and NGAP, which differ in little but their numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr.application import Elements, plmn_readings

_KEY_OCTETS = 32


@dataclass(frozen=True, slots=True)
class CoreMessage:
    """None, or nothing, wherever the message is silent."""

    name: str
    ran_id: int | None = None
    core_id: int | None = None
    source_core_id: int | None = None  # what `core_id` was before a path switch or a change of AMF
    nas: tuple[bytes, ...] = ()
    plmns: tuple[str, ...] = ()  # likeliest first
    tmsi: int | None = None  # the 32 bits of the M-TMSI or 5G-TMSI
    security_key: bytes | None = field(default=None, repr=False)
    next_hop: bytes | None = field(default=None, repr=False)
    # The core passes this on as it is, and nothing else ties a Handover Request to its Handover Required.
    handover_container: bytes | None = field(default=None, repr=False)
    target_container: bytes | None = field(default=None, repr=False)  # the target's answer to that
    # The rest is NGAP's.
    nid: str | None = None  # of an SNPN: 11 hex digits
    non_3gpp: bool = False  # the handset's location is not a cell
    nas_container: bytes | None = None  # a handover changes KAMF or the NAS algorithms

    @property
    def direction(self) -> int:
        """Of the NAS inside."""
        return UPLINK if self.name in ("InitialUEMessage", "UplinkNASTransport") else DOWNLINK


class Dialect(NamedTuple):
    """The ids of the IEs that both protocols have, and the sizes in which they differ."""

    core_id: int
    ran_id: int
    both_ids: int
    source_core_id: int
    s_tmsi: int
    security_key: int
    security_context: int
    source_to_target: int
    target_to_source: int
    core_id_bits: int
    ran_id_bits: int
    node_bits: int  # which MME or AMF, in an S-TMSI

    def read(
        self, name: str, elements: Elements, nas: Iterable[bytes], plmns: Iterable[bytes]
    ) -> CoreMessage:
        core_id, ran_id = self._ue_ids(elements)
        tmsi = next_hop = None
        for reader in elements.each(self.s_tmsi):
            with reader.sequence():
                reader.bits(self.node_bits)
                tmsi = reader.aligned_bits(32)
        for reader in elements.each(self.security_context):
            with reader.sequence():
                reader.bits(3)  # NCC
                next_hop = bytes(reader.octets(_KEY_OCTETS))
        keys = (bytes(reader.octets(_KEY_OCTETS)) for reader in elements.each(self.security_key))
        return CoreMessage(
            name,
            ran_id,
            core_id,
            elements.number(self.source_core_id, self.core_id_bits),
            # An undelivered message comes back as it was sent, and has been counted already.
            nas=() if name == "NASNonDeliveryIndication" else tuple(nas),
            plmns=plmn_readings(plmns),
            tmsi=tmsi,
            security_key=next(keys, None),
            next_hop=next_hop,
            handover_container=elements.string(self.source_to_target),
            target_container=elements.string(self.target_to_source),
        )

    def _ue_ids(self, elements: Elements) -> tuple[int | None, int | None]:
        """The core's, then the base station's."""
        if self.both_ids not in elements:
            return elements.number(self.core_id, self.core_id_bits), elements.number(
                self.ran_id, self.ran_id_bits
            )
        reader, highest_core = elements[self.both_ids], 2**self.core_id_bits - 1
        match reader.bits(2):
            case 0:
                with reader.sequence():
                    return reader.integer(0, highest_core), reader.integer(0, 2**self.ran_id_bits - 1)
            case 1:
                return reader.integer(0, highest_core), None
        return None, None
