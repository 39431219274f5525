"""The radio bearers of a connection: their set-up, reset, re-establishment and release."""

from collections.abc import Callable, Collection

from scapy_snow3g.capture.iub.blocks import Transport
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.codecs.umts.umts_rrc import Bearer, RrcMessage
from scapy_snow3g.systems.umts.configuration import (
    LAST_SIGNALLING_RB,
    RRC_RB,
    START_SHIFT,
    BearerSettings,
    Start,
)
from scapy_snow3g.systems.umts.delivery import Services
from scapy_snow3g.systems.umts.rlc import RlcEntity
from scapy_snow3g.systems.umts.transparent import CFNS, Transparent


class RadioBearer(BearerSettings):
    def __init__(self, services: Services, rb: int, established: bool, start: Start | None = None) -> None:
        super().__init__(services.handset, rb, start)
        self._services, self._established = services, established
        self.entities: list[RlcEntity | None] = [None, None]
        self._resets: list[umts_rlc.Reset | None] = [None, None]
        self._unanswered: int | None = None  # the direction that owes a RESET ACK

    @property
    def is_acknowledged(self) -> bool:
        return any(each and each.mode == "AM" for each in (*self.rlc, *self.entities))

    def configure(self, config: Bearer, like: BearerSettings | None) -> None:
        super().configure(config, like)
        for entity in filter(None, self.entities):
            entity.change({})

    def receive(
        self, direction: int, mode: str, pdu: bytes, li_bits: int | None, direction_known: bool
    ) -> None:
        """A UM or AM PDU of any kind."""
        if mode == "AM" and umts_rlc.is_control(pdu):
            self._control(pdu, direction)
            return
        entity = self.entities[direction]
        if entity is None or entity.mode != mode:
            entity = self._new_entity(direction, mode)
        elif direction == self._unanswered and umts_rlc.parse_header(mode, pdu)[0] == 0:
            entity = self._reset_unseen(entity)
        entity.receive(pdu, li_bits or self.li_bits(direction, mode, len(pdu)), direction_known)

    def known_entity(self, direction: int) -> RlcEntity | None:
        """The entity, made now if the mode is known and has one."""
        entity, rlc = self.entities[direction], self.rlc[direction]
        if entity is None and rlc and rlc.mode != "TM":
            return self._new_entity(direction, rlc.mode)
        return entity

    def reestablish(self, start: Start) -> None:
        """TS 25.322 9.7.7."""
        self._resets, self._unanswered = [None, None], None
        for direction in (UPLINK, DOWNLINK):
            self.restart(direction, start)

    def restart(self, direction: int, start: Start | None = None, hfn: int | None = None) -> None:
        """SNs begin again at 0, under the newest ciphering."""
        if old := self.known_entity(direction):
            self._succeed(old, start, hfn)

    def _new_entity(self, direction: int, mode: str) -> RlcEntity:
        security = self._services.domains.ciphering_for(self)
        entity = RlcEntity(self._services, self, direction, mode, self._established, security, self.start)
        self.entities[direction] = entity
        return entity

    def _succeed(self, old: RlcEntity, start: Start | None, hfn: int | None) -> RlcEntity:
        security, start = old.newest_security, start or Start()
        entity = RlcEntity(self._services, self, old.direction, old.mode, True, security, start, hfn)
        self.entities[old.direction] = entity
        return entity

    def _control(self, pdu: bytes, direction: int) -> None:
        """TS 25.322 11.4: RESET and RESET ACK each give, in clear, the highest HFN that their sender used."""
        reset = umts_rlc.parse_reset(pdu)
        if reset is None or reset == self._resets[direction]:
            return
        request, other = self._resets[1 - direction], self.entities[1 - direction]
        self._resets[direction] = reset
        self._succeed(self.entities[direction] or self._new_entity(direction, "AM"), None, reset.hfni + 1)
        if not reset.acknowledges:
            self._services.journal.milestone(self._services.handset, f"RLC reset on RB{self.rb}")
        elif other and (request is None or request.acknowledges or request.rsn != reset.rsn):
            self._reset_unseen(other)
        self._unanswered = None if reset.acknowledges else 1 - direction

    def _reset_unseen(self, old: RlcEntity) -> RlcEntity:
        """The capture has only the other side's half of a reset."""
        self._unanswered, hfn = None, old.highest_hfn
        return self._succeed(old, None, None if hfn is None else hfn + 1)


class Bearers(dict[int, RadioBearer]):
    """By RB identity. One that no message has set up is made when it is first asked for."""

    def __init__(self, services: Services, *, seen_from_start: bool) -> None:
        self._services, self._domains, self._seen_from_start = services, services.domains, seen_from_start
        self.transparent = Transparent(services)
        self.mappings: dict[tuple[int, Transport, int | None], int] = {}  # by direction and logical channel
        self.remapped = False  # since Iub was last told of them
        self._new: tuple[str, Start] | None = None  # the domain and START of the bearers being set up
        self._relocating = False

    def __missing__(self, rb: int) -> RadioBearer:
        self[rb] = RadioBearer(self._services, rb, self._seen_from_start and 0 < rb <= LAST_SIGNALLING_RB)
        return self[rb]

    def mapped(self, direction: int, transport: Transport, logical: int | None) -> int | None:
        """The RB identity that a logical channel belongs to."""
        if (rb := self.mappings.get((direction, transport, logical))) is not None:
            return rb
        # NBAP may number a channel differently from RRC, and a recognised one has no number.
        alike = {
            rb
            for (its_direction, its_transport, its_logical), rb in self.mappings.items()
            if (its_direction, its_logical) == (direction, logical) and its_transport[0] == transport[0]
        }
        if logical is not None and logical <= LAST_SIGNALLING_RB and (not alike or logical in alike):
            return logical
        return alike.pop() if len(alike) == 1 else None

    def follow(self, message: RrcMessage) -> None:
        if message.released:
            self._release(message.released)
        if any(config.domain for config in message.bearers) or message.kind == "failure":
            self._new = None
        for config in message.bearers:
            self._configure(config)
        if message.kind in ("complete", "handover_complete"):
            self._complete(message)
        if message.reestablish_signalling:
            self._restart(lambda bearer: bearer.signalling and bearer.is_acknowledged)
        if message.reestablish_user:
            self._restart(lambda bearer: not bearer.signalling and bearer.is_acknowledged)
        if message.reestablish_um:
            self._restart(lambda bearer: bearer.rb in message.reestablish_um)
        if message.relocation:
            self._relocate()

    def _release(self, rbs: Collection[int]) -> None:
        for rb in rbs:
            self.pop(rb, None)
        self.mappings = {way: rb for way, rb in self.mappings.items() if rb not in rbs}
        self.transparent.keep({bearer.domain for bearer in self.values() if bearer.is_transparent})

    def _configure(self, config: Bearer) -> None:
        if config.domain:
            self._new = self._new or (config.domain, self._likely_start(config.domain))
            self[config.rb] = RadioBearer(self._services, config.rb, True, self._new[1])
        bearer = self[config.rb]
        bearer.configure(config, self.get(config.same_as) if config.same_as else None)
        if config.domain and bearer.is_transparent:
            self.transparent.set_up(bearer)
        for mapping in config.mappings:
            self.mappings[mapping], self.remapped = config.rb, True

    def _likely_start(self, domain: str) -> Start:
        """Until the Complete message says which it is."""
        security = self._domains.configurations.get(domain)
        in_use = security.start.options if security else ()
        return Start((*in_use, self._domains.starts.get(domain)), awaited=True)

    def _complete(self, message: RrcMessage) -> None:
        domain, start = self._new or ("cs", None)
        value = message.starts.get(domain) if message.start is None else message.start
        count = None if value is None else value << START_SHIFT
        if start:
            if value is not None:
                start.settle(value)
                self._domains.starts[domain] = value
            elif start.options:
                start.settle(start.options[0])
            count = start.first_count
        elif count is not None:
            count += CFNS  # a timing re-initialised hard handover adds one to the HFN (8.6.6.28)
        if message.activation_cfn is not None and count is not None:
            security = self._domains.configurations.get(domain)
            self.transparent.count_from(domain, message.activation_cfn, security, count)
        if self._relocating and message.starts:
            self._relocating = False
            self._restart(lambda bearer: bearer.rb != RRC_RB)
        self._new = None

    def _relocate(self) -> None:
        """RB2 restarts at once, above both of its HFNs. The others wait for the handset's new START."""
        self._relocating, bearer = True, self[RRC_RB]
        hfn = max((entity.highest_hfn or 0 for entity in bearer.entities if entity), default=0)
        for direction in (UPLINK, DOWNLINK):
            bearer.restart(direction, hfn=hfn + 1)

    def _restart(self, chosen: Callable[[RadioBearer], bool]) -> None:
        for bearer in self.values():
            if bearer.rb and chosen(bearer):
                latest = self._domains.latest
                domain = latest.domain if bearer.signalling and latest else bearer.domain or "ps"
                bearer.reestablish(Start((self._domains.starts.get(domain),)))
