"""One RRC connection: its bearers, and what each RRC message does to their security."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

from scapy_snow3g.capture.iub.blocks import Transport
from scapy_snow3g.codecs import umts_rrc as envelope
from scapy_snow3g.codecs.asn1 import umts_rrc
from scapy_snow3g.codecs.asn1.umts_rrc import RrcMessage
from scapy_snow3g.codecs.direction import DIRECTION_NAMES, DOWNLINK, UPLINK
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.security.clock import Clock
from scapy_snow3g.security.journal import Journal
from scapy_snow3g.security.judging import catch_up
from scapy_snow3g.security.suite import CIPHER, INTEGRITY
from scapy_snow3g.security.verdict import BAD, OK, Handset, Message, Stream, Verdict
from scapy_snow3g.umts.bearer import LAST_SIGNALLING_RB, RadioBearer
from scapy_snow3g.umts.epoch import START_SHIFT, Epoch, Start
from scapy_snow3g.umts.integrity import Integrity
from scapy_snow3g.umts.keying import Domains
from scapy_snow3g.umts.rlc import Carriage
from scapy_snow3g.umts.transparent import Stage, TransparentDomain

_BOTH = (UPLINK, DOWNLINK)


class _Procedure(NamedTuple):
    """A Security Mode procedure that awaits its answer."""

    command: RrcMessage
    epoch: Epoch
    replaces: Epoch | None  # of its domain
    follows: Epoch | None  # of any domain


class Connection:
    """`announce` is told of each message, for the identities in it, and returns the connection that it is for."""

    def __init__(
        self,
        journal: Journal,
        handset: Handset,
        announce: Callable[["Connection", RrcMessage], "Connection"],
        clear: bool,
    ) -> None:
        self.journal, self.handset, self._announce = journal, handset, announce
        self.bearers: dict[int, RadioBearer] = {}
        self.key: Hashable = None  # what the carrier knows it by
        self.mappings: dict[tuple[int, Transport, int | None], int] = {}  # by direction and logical channel
        self.remapped = False
        self.iub_handle: Hashable = None
        self.clock = Clock()
        self.domains = Domains(handset)
        self.began_clear = self._seen_from_start = clear
        self.latest: Epoch | None = None
        self._unknown = self.domains.unknown_epoch()
        self._unknown_signalling = self.domains.unknown_epoch()
        self._ciphering: Epoch | None = None  # of the signalling bearers
        self._integrity = Integrity(journal, self._rrc_stream, self.domains.unknown_epoch())
        self._procedure: _Procedure | None = None
        self._last_command = b""
        self._new_start: Start | None = None  # of the bearers that are being set up
        self._relocating = False
        self._transparent: dict[str | None, TransparentDomain] = {}

    def bearer(self, rb: int) -> RadioBearer:
        if rb not in self.bearers:
            self.bearers[rb] = RadioBearer(self, rb, self._seen_from_start and 0 < rb <= LAST_SIGNALLING_RB)
        return self.bearers[rb]

    def epoch_for(self, bearer: RadioBearer) -> Epoch | None:
        """The ciphering that a bearer starts out under. None for no ciphering."""
        if bearer.rb == 0:
            return None
        if bearer.signalling:
            return self._ciphering or (None if self.began_clear else self._unknown_signalling)
        epoch = self.domains.epochs.get(bearer.domain or "ps") or (None if bearer.domain else self.latest)
        if epoch:
            return epoch if epoch.association.signalled[CIPHER] else None
        return None if self.began_clear and not self.handset.hints.cipher else self._unknown

    def lost_epoch(self, bearer: RadioBearer) -> Epoch | None:
        """For a bearer that should be clear and is not. None if signalling says that it must be."""
        return None if self.latest or bearer.rb == 0 else self._unknown

    def proves_clear(self) -> None:
        """The capture began in mid-connection, and a signalling PDU has turned out not to be ciphered."""
        self.began_clear = True
        association = self._unknown_signalling.association
        association.presume_null(CIPHER)
        association.refresh()
        self.journal.stir(association)
        for bearer in self.bearers.values():
            for entity in filter(None, bearer.entities if bearer.signalling else ()):
                entity.activate(None, None)
        catch_up(self.journal)

    @property
    def may_prove_clear(self) -> bool:
        association = self._unknown_signalling.association
        return not (self.began_clear or self.latest or association.verified)

    def transparent(self, bearer: RadioBearer) -> TransparentDomain:
        domain = bearer.domain or "cs"
        if domain not in self._transparent:
            bearer.domain = domain
            hints = self.handset.bearer_hints(f"RB{bearer.rb}")
            hfn = hints.hfn_dl if hints.hfn_ul is None else hints.hfn_ul
            start = self.handset.hints.start
            count = hfn << 8 if hfn is not None else None if start is None else start << START_SHIFT
            stage = Stage(self.clock.now, self.epoch_for(bearer), count, running=True)
            self._transparent[domain] = TransparentDomain(self.journal, stage)
        return self._transparent[domain]

    def take_rrc(self, bearer: RadioBearer, direction: int, carriage: Carriage) -> None:
        rb = bearer.rb if bearer.identified else None
        self.receive_rrc(rb, "dcch" if bearer.rb else "ccch", direction, carriage.data, carriage=carriage)

    def is_whole_rrc(self, bearer: RadioBearer, direction: int, data: bytes) -> bool:
        channel = "dcch" if bearer.rb else "ccch"
        try:
            message = umts_rrc.decode(channel, direction, data)
            if not envelope.is_protected(data):
                return self.latest is None and message.kind != "other"
            if message.kind == "security_command":
                return message.fresh is not None or self.latest is not None
            signed = self._integrity.choose([bearer.rb], direction, data, None, False)
        except MalformedPduError:
            return False
        return signed.fits(data, None) or (self.journal.sealing and message.kind != "other")

    def receive_rrc(
        self,
        rb: int | None,
        channel: str,
        direction: int,
        data: bytes,
        bits: int | None = None,
        carriage: Carriage | None = None,
    ) -> None:
        message: RrcMessage | None = None
        try:
            message = umts_rrc.decode(channel, direction, data)
        except MalformedPduError as error:
            if not (carriage and carriage.doubt()):
                self.journal.note(str(error))
        kind = message.kind if message else "other"
        rbs = (
            [rb]
            if rb is not None
            else [0]
            if channel == "ccch"
            else [3, 4, 2]
            if "transfer" in kind
            else [2, 1, 4]
        )
        output = Message(f"rrc.{DIRECTION_NAMES[direction]}.{channel}", data, message.name if message else "")
        if not envelope.is_protected(data) or len(data) < 5:
            # Once integrity protection runs, a handset drops what has none; so does a garbled message.
            trusted = channel == "ccch" or self.latest is None
            if trusted or not (carriage and carriage.doubt()):
                self.journal.pass_on(self._rrc_stream(rbs[0], direction), data, output)
            if message and trusted:
                self._follow(message)
            return
        changes_keys = message is not None and (kind == "security_command" or message.fresh is not None)
        repeated, begun = data == self._last_command, None
        if message and changes_keys and not repeated:
            self._last_command, begun = bytes(data), self._begin(message)
        if message and kind == "security_complete":
            self._integrity.activate_uplink(message.integrity_activation)
        signed = self._integrity.choose(
            rbs, direction, data, bits, changes_keys or kind == "security_complete"
        )
        take = partial(self._take, output, None if repeated else message, carriage, begun)
        signed.receive(data, bits, self.journal.cut or (carriage.doubt if carriage else None), take)

    def _take(
        self,
        output: Message,
        message: RrcMessage | None,
        carriage: Carriage | None,
        begun: _Procedure | None,
        verdict: Verdict,
    ) -> None:
        verdict.messages = (output,)
        integrity = verdict.outcome.integrity
        if integrity == OK and carriage:
            carriage.confirm()
        garbled = integrity != OK and carriage is not None and carriage.doubt() is not None
        working = self.latest is not None and self.latest.association.verified & INTEGRITY
        if begun and (garbled or (integrity == BAD and working)):
            self._cancel(begun)
        elif begun:
            self._command(begun)
        # A wrong Complete still says where the uplink starts ciphering, which nothing else does.
        if (
            message
            and not garbled
            and (integrity != BAD or message.kind == "security_complete" or not self._works)
        ):
            self._follow(message)

    @property
    def _works(self) -> bool:
        return bool(self._integrity.epoch.association.verified & INTEGRITY)

    def _rrc_stream(self, rb: int, direction: int) -> Stream:
        return self.handset.stream("umts-rrc", f"RB{rb}", direction)

    def _begin(self, command: RrcMessage) -> _Procedure:
        """The command is signed with the key that it brings in, so that comes before its own check."""
        replaces = self.domains.epochs.get(command.domain or (self.latest and self.latest.domain))
        epoch = self.domains.command(command, self.latest)
        self._integrity.begin(epoch, command.integrity_activation)
        return _Procedure(command, epoch, replaces, self.latest)

    def _command(self, procedure: _Procedure) -> None:
        command, epoch, _, _ = procedure
        if command.cipher:
            self._activate(epoch, DOWNLINK, command.cipher_activation)
            for bearer in self._affected(epoch):
                if entity := bearer.known_entity(UPLINK):
                    entity.awaited = epoch
            self._ciphering = epoch
            self._count_transparent(epoch.domain, command.activation_cfn, epoch.start.first_count)
        self.latest, self._procedure, self.began_clear = epoch, procedure, True
        algorithms = " and ".join(filter(None, epoch.association.signalled.values()))
        self.journal.milestone(self.handset, f"security mode, {(epoch.domain or '').upper()}: {algorithms}")

    def _cancel(self, procedure: _Procedure) -> None:
        _, epoch, replaces, follows = procedure
        self.domains.epochs.pop(epoch.domain, None)
        if replaces:
            self.domains.epochs[epoch.domain] = replaces
        self.latest, self._procedure = follows, None
        if self._ciphering is epoch:
            self._ciphering = follows if follows and follows.association.signalled[CIPHER] else None
        self._integrity.cancel(epoch, follows or self.domains.unknown_epoch())
        for bearer in self.bearers.values():
            for entity in filter(None, bearer.entities):
                entity.cancel(epoch)

    def _affected(self, epoch: Epoch) -> list[RadioBearer]:
        """All signalling bearers follow the latest procedure; a user bearer stays with its domain."""
        for rb in range(1, LAST_SIGNALLING_RB + 1):
            self.bearer(rb)
        bearers = self.bearers.values()
        return [
            each for each in bearers if each.rb and (each.signalling or (each.domain or "ps") == epoch.domain)
        ]

    def _activate(self, epoch: Epoch, direction: int, sns: dict[int, int]) -> None:
        for bearer in self._affected(epoch):
            bearer.start = None
            if entity := bearer.known_entity(direction):
                entity.activate(epoch, sns.get(bearer.rb))

    def _count_transparent(self, domain: str | None, cfn: int | None, count: int | None) -> None:
        if cfn is not None and (counted := self._transparent.get(domain)):
            epoch = self.domains.epochs.get(domain)
            ciphered = epoch if epoch and epoch.association.signalled[CIPHER] else None
            counted.begin(Stage(self.clock.next_at(cfn), ciphered, count, running=True))

    def _follow(self, message: RrcMessage) -> None:
        self._announce(self, message).apply(message)

    def apply(self, message: RrcMessage) -> None:
        procedure = self._procedure
        if message.nas:
            self.domains.follow_nas(message.nas, message.domain)
        if procedure and message.kind == "security_failure":
            self._cancel(procedure)
        elif (
            procedure
            and (message.kind == "security_complete" or message.cipher_activation)
            and message is not procedure.command
        ):
            if procedure.command.cipher:
                self._activate(procedure.epoch, UPLINK, message.cipher_activation)
            self._procedure = None
        self._configure(message)
        self.domains.starts.update(message.starts)
        if message.kind in ("complete", "handover_complete"):
            self._complete(message)
        self._reestablish(message)

    def _configure(self, message: RrcMessage) -> None:
        for rb in message.released:
            self.bearers.pop(rb, None)
            self.mappings = {key: value for key, value in self.mappings.items() if value != rb}
        in_use = {each.domain for each in self.bearers.values() if each.rlc[0] and each.rlc[0].mode == "TM"}
        self._transparent = {
            domain: each
            for domain, each in self._transparent.items()
            if domain in in_use or not message.released
        }
        start = None
        for config in message.bearers:
            if config.domain:
                start = start or self._start_of_new_bearers(config.domain)
                self.bearers[config.rb] = RadioBearer(self, config.rb, established=True)
                self.bearers[config.rb].start = start
            bearer = self.bearer(config.rb)
            bearer.configure(config, self.bearers.get(config.same_as) if config.same_as else None)
            if (
                start
                and config.domain not in self._transparent
                and bearer.rlc[0]
                and bearer.rlc[0].mode == "TM"
            ):
                # Until the handset names a time, the HFN stands still.
                stage = Stage(self.clock.now, self.epoch_for(bearer), start.first_count, running=False)
                self._transparent[config.domain] = TransparentDomain(self.journal, stage)
            for mapping in config.mappings:
                self.mappings[mapping], self.remapped = config.rb, True

    def _start_of_new_bearers(self, domain: str) -> Start:
        """Until the Complete message says which it is."""
        epoch = self.domains.epochs.get(domain)
        self._new_start = Start((*(epoch.start.options if epoch else ()), self.domains.starts.get(domain)))
        return self._new_start

    def _complete(self, message: RrcMessage) -> None:
        new = [
            bearer for bearer in self.bearers.values() if self._new_start and bearer.start is self._new_start
        ]
        domain = next((bearer.domain for bearer in new), None) or next(iter(self._transparent), None)
        value = message.start if message.start is not None else message.starts.get(domain or "")
        if self._new_start and value is not None and domain:
            self._new_start.settle(value)
            self.domains.starts[domain] = value
        if value is not None or self._new_start:
            # A timing re-initialised hard handover adds one to the HFN (8.6.6.28).
            count = (
                value << START_SHIFT if value is not None else self._new_start and self._new_start.first_count
            )
            self._count_transparent(
                domain, message.activation_cfn, count if new or count is None else count + 256
            )
        self._new_start = None
        if self._relocating and message.starts:
            self._relocating = False
            self._restart(lambda bearer: bearer.rb != 2)

    def _reestablish(self, message: RrcMessage) -> None:
        def is_am(bearer: RadioBearer) -> bool:
            return any(entity and entity.mode == "AM" for entity in map(bearer.known_entity, _BOTH))

        if message.reestablish_signalling:
            self._restart(lambda bearer: bearer.signalling and is_am(bearer))
        if message.reestablish_user:
            self._restart(lambda bearer: not bearer.signalling and is_am(bearer))
        if message.reestablish_um:
            self._restart(lambda bearer: bearer.rb in message.reestablish_um)
        if message.relocation:
            self._relocating, bearer = True, self.bearer(2)
            channels = [entity.spans[-1].channel for entity in bearer.entities if entity and entity.spans]
            hfn = max((channel.counter.next - 1 >> 12 for channel in channels if channel), default=0)
            for direction in _BOTH:
                bearer.restart(direction, hfn=max(hfn, 0) + 1)

    def _restart(self, chosen: Callable[[RadioBearer], bool]) -> None:
        for bearer in self.bearers.values():
            if bearer.rb and chosen(bearer):
                domain = self.latest.domain if bearer.signalling and self.latest else bearer.domain or "ps"
                start = Start((self.domains.starts.get(domain or ""),))
                for direction in _BOTH:
                    bearer.restart(direction, start)
