"""One RRC connection: its bearers, and the parts that follow its signalling."""

from collections.abc import Collection, Hashable

from scapy_snow3g.capture.iub.blocks import Transport
from scapy_snow3g.codecs.umts.umts_rrc import RrcMessage
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.systems.umts.bearer import LAST_SIGNALLING_RB, RadioBearer
from scapy_snow3g.systems.umts.ciphering import Ciphering
from scapy_snow3g.systems.umts.integrity import Integrity
from scapy_snow3g.systems.umts.domains import Domains
from scapy_snow3g.systems.umts.bearers import Reconfiguration
from scapy_snow3g.systems.umts.rrc import Rrc, Switchboard
from scapy_snow3g.systems.umts.security_mode import SecurityMode
from scapy_snow3g.systems.umts.transparent import Transparent


class Connection:
    def __init__(
        self, journal: Journal, handset: Handset, switchboard: Switchboard, *, seen_from_start: bool
    ) -> None:
        self.journal: Journal = journal
        self.handset: Handset = handset
        self.seen_from_start: bool = seen_from_start
        self.key: Hashable = None  # what the carrier last knew it by
        self.setup: RrcMessage | None = None  # the message that opened it, until it is released
        self.identity: str | None = None  # in the handset's latest RRC Connection Request
        self.u_rnti: int | None = None
        self.released = False
        self.opening: tuple[bytes, float] | None = None  # the last uplink PDU with SN 0 on RB2, and its time
        self.bearers: dict[int, RadioBearer] = {}
        self.mappings: dict[tuple[int, Transport, int | None], int] = {}  # by direction and logical channel
        self.iub_handle: Hashable = None  # under which Iub was last told of the mappings
        self.remapped = False  # since then
        self.domains: Domains = Domains(journal, handset)
        self.ciphering: Ciphering = Ciphering(self)
        self.integrity: Integrity = Integrity(journal, handset, self.domains.unknown_epoch())
        self.transparent: Transparent = Transparent(self)
        self.security_mode: SecurityMode = SecurityMode(self)
        self.rrc: Rrc = Rrc(self, switchboard)
        self._reconfiguration = Reconfiguration(self)

    def bearer(self, rb: int) -> RadioBearer:
        if rb not in self.bearers:
            self.bearers[rb] = RadioBearer(self, rb, self.seen_from_start and 0 < rb <= LAST_SIGNALLING_RB)
        return self.bearers[rb]

    def release(self, rbs: Collection[int]) -> None:
        self.bearers = {rb: bearer for rb, bearer in self.bearers.items() if rb not in rbs}
        self.mappings = {way: rb for way, rb in self.mappings.items() if rb not in rbs}
        self.transparent.keep({bearer.domain for bearer in self.bearers.values() if bearer.is_transparent})

    def follow(self, message: RrcMessage) -> None:
        if message.kind in ("release", "release_complete"):
            self.setup = self.opening = None
            self.released = True
        if message.kind == "connection_request":
            self.identity = message.identity
        self.u_rnti = message.new_u_rnti or (message.kind == "cell_update" and message.u_rnti) or self.u_rnti
        self.domains.follow(message)
        self.security_mode.follow(message)
        self._reconfiguration.follow(message)
