"""The radio bearers of one connection, by name and by logical channel.

RRC configuration is a delta. A default holds only when a bearer is added; after that, what a message does not
say stays as it is, through any change of cell or keys.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.framings import PdcpInfo
from scapy_snow3g.codecs.lte_nr.radio import Bearer, CellGroup, RadioMessage
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.systems.lte_nr.pdcp import PdcpEntity, PdcpFormat
from scapy_snow3g.systems.lte_nr.rlc.entity import RlcEntity, RlcFormat
from scapy_snow3g.systems.lte_nr.security import AsSecurity

_FIRST_DRB_LCID = {"lte": 3, "nr": 4}
_SRB_RLC_SN_BITS = {"lte": 10, "nr": 12}
_LAST_DRB = 32
_USUAL = {"SRB": 2, "DRB": 8}
_LTE_AM_PDCP_SN_BITS, _LTE_AM_RLC_SN_BITS = (12, 12), (10, 10)
_PLAIN_DRB = PdcpFormat(mac_i=False, sdap=False)
# Given a PDCP entity and what a message says of its bearer: the entity that follows it.
Succeed = Callable[[PdcpEntity, Bearer], PdcpEntity]


class Channel(NamedTuple):
    """A logical channel. Each cell group has its own LCIDs."""

    secondary: bool = False
    lcid: int | None = None  # None where neither the carrier nor signalling gives one


@dataclass(eq=False)
class RadioBearer:
    """One PDCP entity, and an RLC entity for each logical channel. All are listed by direction."""

    pdcp: list[PdcpEntity]
    rlc: dict[Channel, list[RlcEntity]] = field(default_factory=dict)
    added: bool = False  # by RRC

    @property
    def name(self) -> str:
        return self.pdcp[UPLINK].name


class Bearers:
    def __init__(self, journal: Journal, receivers: Receivers, security: AsSecurity, radio: str) -> None:
        self._journal, self._receivers, self._radio = journal, receivers, radio
        self._handset, self._master, self._secondary = security.handset, security, security
        self.from_start = False  # the capture shows the connection's set-up
        self.routes: dict[PdcpInfo, PdcpEntity] = {}  # a short cut for DRBs in PDCP framing
        self._key_to_use: dict[bool, str] = {}  # as each RadioBearerConfig last gave it
        self._by_name: dict[str, RadioBearer] = {}
        self._by_channel: dict[Channel, RadioBearer] = {}  # also those whose name is only a guess

    def __iter__(self) -> Iterator[PdcpEntity]:
        return (entity for bearer in self._all() for entity in bearer.pdcp)

    def named(self, name: str) -> RadioBearer:
        if name not in self._by_name:
            self._by_name[name] = self._create(name)
        return self._by_name[name]

    def on_channel(self, channel: Channel) -> RadioBearer:
        if channel not in self._by_channel:
            self._by_channel[channel] = self._unsignalled(channel)
        return self._by_channel[channel]

    def known(self, channel: Channel, name: str | None = None) -> tuple[RadioBearer, list[RlcEntity]] | None:
        """As `on_channel` or `named`, and then `rlc`; but None where one of those would create something."""
        bearer = self._by_name.get(name) if name else self._by_channel.get(channel)
        if bearer and channel.lcid is None:
            channel = next((each for each in bearer.rlc if each.secondary == channel.secondary), channel)
        return (bearer, bearer.rlc[channel]) if bearer and channel in bearer.rlc else None

    def rlc(self, bearer: RadioBearer, channel: Channel) -> list[RlcEntity]:
        """Without an LCID, the bearer's first entities in that cell group."""
        if channel.lcid is None:
            channel = next((each for each in bearer.rlc if each.secondary == channel.secondary), channel)
        if channel not in bearer.rlc:
            unbound = bearer.rlc.pop(Channel(channel.secondary), None)
            bearer.rlc[channel] = unbound or self._create_rlc(bearer.name, channel)
            for entity in bearer.pdcp:
                entity.split |= len(bearer.rlc) > 1
        return bearer.rlc[channel]

    def possible(self, kind: str) -> list[RadioBearer]:
        """For a PDU that is only said to be of an "SRB" or a "DRB": those met so far, then the usual ones."""
        met = [bearer for name, bearer in self._by_name.items() if name.startswith(kind)]
        if kind == "DRB" and met and self.from_start:
            return met
        usual = (self.named(f"{kind}{number}") for number in range(1, _USUAL[kind] + 1))
        return list(dict.fromkeys((*usual, *met) if kind == "SRB" else (*met, *usual)))

    def begin(self) -> None:
        self.from_start = True
        for entity in self:
            entity.count_from_zero()

    def use(self, master: AsSecurity, secondary: AsSecurity | None) -> None:
        self._master, self._secondary = master, secondary or master
        self._assign_keys(self)

    def follow(self, message: RadioMessage, *, is_history: bool = False) -> None:
        """What an RRC message releases, adds and modifies. `is_history`: its bearers began long ago."""
        drbs = (each.name for each in self if not each.signalling)
        for name in {*message.released, *(drbs if message.full_config else ())}:
            self._by_name.pop(name, None)
            self._by_channel = {key: each for key, each in self._by_channel.items() if each.name != name}
        # A handover names bearers that were added before the capture began, as if it added them.
        may_add = is_history or self.from_start or message.full_config or not message.handover
        master = CellGroup(message.bearers, message.released_lcids)
        for secondary, group in enumerate(filter(None, (master, message.secondary))):
            for channel in (Channel(bool(secondary), lcid) for lcid in group.released_lcids):
                if bearer := self._by_channel.pop(channel, None):
                    bearer.rlc.pop(channel, None)
            for config in group.bearers:
                if config.key:
                    self._key_to_use[config.in_second_config] = config.key
                says_pdcp = config.rohc is not None
                if says_pdcp and may_add and (bearer := self._resolve(config, secondary=False)):
                    config = self._add(bearer, config, from_zero=not is_history)
                self.configure(config, secondary=bool(secondary))
        self._assign_keys(self)

    def configure(self, config: Bearer, *, secondary: bool = False) -> None:
        bearer, channel = self._resolve(config, secondary=secondary), Channel(secondary, config.lcid)
        if bearer is None:
            return
        if config.lcid is not None:
            self._by_channel[channel] = bearer
        for side, entity in enumerate(bearer.pdcp):
            format, rlc_format = _signalled(config, entity.direction)
            entity.configure(format)
            entity.expect_retransmissions()
            if config.lcid is not None or any(rlc_format) or config.reestablish_rlc:
                rlc = self.rlc(bearer, channel)
                rlc[side] = rlc[side].configured(rlc_format)
                if config.reestablish_rlc and entity.name != "SRB1":
                    rlc[side] = rlc[side].reestablished()
            self._handset.show(entity.name, mode=format.rlc_mode, rlc_sn_bits=rlc_format.sn_bits)
            self._handset.show(entity.name, sn_bits=format.sn_bits, mac_i=format.mac_i, rohc=format.rohc)

    def carry(self, is_ethernet: Mapping[int, bool]) -> None:
        """What NAS has said of each PDU session."""
        for entity in self if is_ethernet else ():
            entity.configure(PdcpFormat(ethernet=is_ethernet.get(entity.format.session or 0)))

    def inherit(
        self, source: "Bearers", message: RadioMessage, succeed: Succeed, *, resets_rlc: bool
    ) -> None:
        """Take over the bearers of the connection before. `resets_rlc`: all of the master cell group."""
        for name in ("SRB1", "SRB2"):  # they restart even if the capture has not shown them yet
            source.named(name)
        said = {source._find(config, secondary=False): config for config in message.bearers}
        new: dict[RadioBearer, RadioBearer] = {}
        for old in source._all():
            config = said.get(old, Bearer(None))
            new[old] = RadioBearer([succeed(each, config) for each in old.pdcp], added=old.added)
            for channel, entities in old.rlc.items():
                resets = not channel.secondary and (
                    resets_rlc or (old.name == "SRB1" and config.reestablish_rlc)
                )
                new[old].rlc[channel] = [each.reestablished() if resets else each for each in entities]
        self._key_to_use = dict(source._key_to_use)
        self._by_name = {name: new[old] for name, old in source._by_name.items()}
        self._by_channel = {channel: new[old] for channel, old in source._by_channel.items()}

    def _add(self, bearer: RadioBearer, config: Bearer, *, from_zero: bool) -> Bearer:
        """Returns `config` with the defaults that hold when a DRB is added, if it is."""
        if bearer.added or any(each.started for each in bearer.pdcp):
            return config
        bearer.added = True
        for entity in bearer.pdcp:
            entity.configure(_PLAIN_DRB.updated(entity.format))
            if from_zero:
                entity.count_from_zero()
        if self._radio == "nr" or config.nr_pdcp:
            config = replace(config, key=self._key_to_use.get(config.in_second_config))
        if self._radio == "lte" and config.rlc_mode == "AM":
            if not any(config.pdcp_sn_bits) and not config.nr_pdcp:
                config = replace(config, pdcp_sn_bits=_LTE_AM_PDCP_SN_BITS)
            if not any(config.rlc_sn_bits):
                config = replace(config, rlc_sn_bits=_LTE_AM_RLC_SN_BITS)
        return config

    def _assign_keys(self, entities: Iterable[PdcpEntity]) -> None:
        self.routes.clear()
        for entity in entities:
            entity.security = self._secondary if entity.on_secondary_key else self._master
            entity.reconsider()

    def _all(self) -> list[RadioBearer]:
        return list(dict.fromkeys((*self._by_name.values(), *self._by_channel.values())))

    def _resolve(self, config: Bearer, *, secondary: bool) -> RadioBearer | None:
        return self._find(config, secondary=secondary) or (self.named(config.name) if config.name else None)

    def _find(self, config: Bearer, *, secondary: bool) -> RadioBearer | None:
        """Signalling may put a name to a bearer that was known only by its logical channel."""
        if config.name is None:
            return self._by_channel.get(Channel(secondary, config.lcid))
        if config.name not in self._by_name:
            for channel, bearer in self._by_channel.items():
                by_name = config.lcid is None and config.name in (each.name for each in bearer.pdcp)
                if bearer.pdcp[UPLINK].guessed_from is not None and (
                    channel == (secondary, config.lcid) or by_name
                ):
                    self._by_name[config.name] = bearer
                    for entity in bearer.pdcp:
                        entity.name, entity.guessed_from = config.name, None
                        entity.reconsider()
                    break
        return self._by_name.get(config.name)

    def _radio_of(self, channel: Channel) -> str:
        return "nr" if channel.secondary else self._radio

    def _unsignalled(self, channel: Channel) -> RadioBearer:
        lcid, first, hints = (
            channel.lcid or 0,
            _FIRST_DRB_LCID[self._radio_of(channel)],
            self._handset.hints.bearers,
        )
        if hinted := next((name for name, each in hints.items() if each.lcid == lcid), None):
            return self.named(hinted)
        if lcid < first:
            return self.named(f"SRB{lcid}")
        bearer = self._create(f"DRB{min(lcid - first + 1, _LAST_DRB)}")  # a habit, not a rule
        for entity in bearer.pdcp:
            entity.guessed_from = lcid
            if channel.secondary:
                entity.configure(PdcpFormat(nr_pdcp=True, key="secondary"))
        self._assign_keys(bearer.pdcp)
        return bearer

    def _create(self, name: str) -> RadioBearer:
        hints, bearer = self._handset.bearer_hints(name), RadioBearer([])
        for direction, sdap in ((UPLINK, hints.sdap_ul), (DOWNLINK, hints.sdap_dl)):
            entity = PdcpEntity(self._receivers, self._master, self._radio, name, direction)
            entity.counts_from_zero = self.from_start
            entity.format = PdcpFormat(
                rlc_mode=hints.mode, sn_bits=hints.sn_bits, mac_i=hints.mac_i, sdap=sdap, rohc=hints.rohc
            )
            bearer.pdcp.append(entity)
        self._assign_keys(bearer.pdcp)
        return bearer

    def _create_rlc(self, name: str, channel: Channel) -> list[RlcEntity]:
        hints, radio = self._handset.bearer_hints(name), self._radio_of(channel)
        format = RlcFormat(hints.mode, hints.rlc_sn_bits)
        if name.startswith("SRB"):
            format = RlcFormat(hints.mode or "AM", hints.rlc_sn_bits or _SRB_RLC_SN_BITS[radio])
        return [RlcEntity(self._journal, radio, format) for _ in (UPLINK, DOWNLINK)]


def _signalled(config: Bearer, direction: int) -> tuple[PdcpFormat, RlcFormat]:
    format = PdcpFormat(
        rlc_mode=config.rlc_mode,
        sn_bits=config.pdcp_sn_bits[direction],
        mac_i=config.integrity,
        sdap=config.sdap_header[direction],
        rohc=config.rohc,
        session=config.session,
        ciphering_disabled=config.ciphering_disabled,
        nr_pdcp=config.nr_pdcp,
        key=config.key,
    )
    return format, RlcFormat(config.rlc_mode, config.rlc_sn_bits[direction], config.extended_li[direction])
