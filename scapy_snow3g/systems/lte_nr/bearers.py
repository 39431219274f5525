"""The radio bearers of one connection, by name and by logical channel."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.framings import PdcpInfo
from scapy_snow3g.codecs.lte_nr.radio import Bearer, RadioMessage
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.systems.lte_nr.pdcp import PdcpEntity, PdcpFormat
from scapy_snow3g.systems.lte_nr.rlc.entity import RlcEntity, RlcFormat
from scapy_snow3g.systems.lte_nr.security import AsSecurity

_FIRST_DRB_LCID = {"lte": 3, "nr": 4}
_SRB_RLC_SN_BITS = {"lte": 10, "nr": 12}
_LAST_DRB = 32
_USUAL = {"SRB": 2, "DRB": 8}
_PLAIN_DRB = PdcpFormat(mac_i=False, sdap=False)
# Given a PDCP entity and what a message says of its bearer: whether COUNT restarts, and whether RLC does.
Restarts = Callable[[PdcpEntity, Bearer], tuple[bool, bool]]


@dataclass(eq=False)
class RadioBearer:
    """Its entities, by direction."""

    pdcp: list[PdcpEntity]
    rlc: list[RlcEntity]
    inherited: bool = False  # from the connection before

    @property
    def name(self) -> str:
        return self.pdcp[UPLINK].name


class Bearers:
    def __init__(self, journal: Journal, receivers: Receivers, security: AsSecurity, radio: str) -> None:
        self._journal, self._receivers, self._radio = journal, receivers, radio
        self._handset, self._master, self._secondary = security.handset, security, security
        self.from_start = False  # the capture shows the connection's set-up
        self.routes: dict[PdcpInfo, PdcpEntity] = {}  # a short cut for DRBs in PDCP framing
        self._by_name: dict[str, RadioBearer] = {}
        self._by_lcid: dict[int, RadioBearer] = {}  # also those whose name is only a guess

    def __iter__(self) -> Iterator[PdcpEntity]:
        return (entity for bearer in self._all() for entity in bearer.pdcp)

    def named(self, name: str) -> RadioBearer:
        if name not in self._by_name:
            self._by_name[name] = self._create(name)
        return self._by_name[name]

    def on_channel(self, lcid: int) -> RadioBearer:
        if lcid not in self._by_lcid:
            self._by_lcid[lcid] = self._unsignalled(lcid)
        return self._by_lcid[lcid]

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

    def follow(self, message: RadioMessage) -> None:
        """What an RRC message releases, adds and modifies."""
        drbs = (each.name for each in self if not each.signalling)
        for name in {*message.released, *(drbs if message.full_config else ())}:
            self._by_name.pop(name, None)
            self._by_lcid = {lcid: each for lcid, each in self._by_lcid.items() if each.name != name}
        for lcid in message.released_lcids:
            self._by_lcid.pop(lcid, None)
        for config in message.bearers:
            self.configure(config, by_rrc=True)
        self._assign_keys(self)

    def configure(self, config: Bearer, *, by_rrc: bool) -> None:
        bearer = self._find(config) or (self.named(config.name) if config.name else None)
        if bearer is None:
            return
        if config.lcid is not None:
            self._by_lcid[config.lcid] = bearer
        for side, entity in enumerate(bearer.pdcp):
            format, rlc_format = _signalled(config, entity.direction)
            if by_rrc and format.sn_bits and not entity.started and not bearer.inherited:  # it is being added
                format = _PLAIN_DRB.updated(entity.format).updated(format)
                entity.count_from_zero()
            entity.configure(format)
            entity.expect_retransmissions()
            rlc = bearer.rlc[side].configured(rlc_format)
            bearer.rlc[side] = (
                rlc.reestablished() if config.reestablish_rlc and entity.name != "SRB1" else rlc
            )
            self._handset.show(entity.name, mode=format.rlc_mode, rlc_sn_bits=rlc_format.sn_bits)
            self._handset.show(entity.name, sn_bits=format.sn_bits, mac_i=format.mac_i, rohc=format.rohc)

    def inherit(self, source: "Bearers", configs: Iterable[Bearer], restarts: Restarts) -> None:
        """Take over the bearers of the connection before a change of cell or keys."""
        for name in ("SRB1", "SRB2"):  # they restart even if the capture has not shown them yet
            source.named(name)
        said = {source._find(config): config for config in configs}
        new: dict[RadioBearer, RadioBearer] = {}
        for old in source._all():
            new[old] = RadioBearer([], [], inherited=True)
            for entity, rlc in zip(old.pdcp, old.rlc, strict=True):
                restart_count, restart_rlc = restarts(entity, said.get(old, Bearer(None)))
                new[old].pdcp.append(entity.successor(restart_count=restart_count))
                new[old].rlc.append(rlc.reestablished() if restart_rlc else rlc)
        self._by_name = {name: new[old] for name, old in source._by_name.items()}
        self._by_lcid = {lcid: new[old] for lcid, old in source._by_lcid.items()}

    def _assign_keys(self, entities: Iterable[PdcpEntity]) -> None:
        self.routes.clear()
        for entity in entities:
            on_secondary = entity.format.key == "secondary" or entity.name == "SRB3"
            entity.security = self._secondary if on_secondary else self._master
            entity.reconsider()

    def _all(self) -> list[RadioBearer]:
        return list(dict.fromkeys((*self._by_name.values(), *self._by_lcid.values())))

    def _find(self, config: Bearer) -> RadioBearer | None:
        """Signalling may put a name to a bearer that was known only by its logical channel."""
        if config.name is None:
            return self._by_lcid.get(config.lcid or 0)
        if config.name not in self._by_name:
            for lcid, bearer in self._by_lcid.items():
                by_name = config.lcid is None and config.name in (each.name for each in bearer.pdcp)
                if bearer.pdcp[UPLINK].guessed_from is not None and (lcid == config.lcid or by_name):
                    self._by_name[config.name] = bearer
                    for entity in bearer.pdcp:
                        entity.name, entity.guessed_from = config.name, None
                        entity.reconsider()
                    break
        return self._by_name.get(config.name)

    def _unsignalled(self, lcid: int) -> RadioBearer:
        first, hints = _FIRST_DRB_LCID[self._radio], self._handset.hints.bearers
        if hinted := next((name for name, each in hints.items() if each.lcid == lcid), None):
            return self.named(hinted)
        if lcid < first:
            return self.named(f"SRB{lcid}")
        bearer = self._create(f"DRB{min(lcid - first + 1, _LAST_DRB)}")  # a habit, not a rule
        for entity in bearer.pdcp:
            entity.guessed_from = lcid
        return bearer

    def _create(self, name: str) -> RadioBearer:
        hints, bearer = self._handset.bearer_hints(name), RadioBearer([], [])
        rlc_format = RlcFormat(hints.mode, hints.rlc_sn_bits)
        if name.startswith("SRB"):
            rlc_format = RlcFormat(hints.mode or "AM", hints.rlc_sn_bits or _SRB_RLC_SN_BITS[self._radio])
        for direction, sdap in ((UPLINK, hints.sdap_ul), (DOWNLINK, hints.sdap_dl)):
            entity = PdcpEntity(self._receivers, self._master, self._radio, name, direction)
            entity.counts_from_zero = self.from_start
            entity.format = PdcpFormat(
                rlc_mode=hints.mode, sn_bits=hints.sn_bits, mac_i=hints.mac_i, sdap=sdap, rohc=hints.rohc
            )
            bearer.pdcp.append(entity)
            bearer.rlc.append(RlcEntity(self._journal, self._radio, rlc_format))
        self._assign_keys(bearer.pdcp)
        return bearer


def _signalled(config: Bearer, direction: int) -> tuple[PdcpFormat, RlcFormat]:
    format = PdcpFormat(
        rlc_mode=config.rlc_mode,
        sn_bits=config.pdcp_sn_bits[direction],
        mac_i=config.integrity,
        sdap=config.sdap_header[direction],
        rohc=config.rohc,
        ciphering_disabled=config.ciphering_disabled,
        nr_pdcp=config.nr_pdcp,
        key=config.key,
    )
    return format, RlcFormat(config.rlc_mode, config.rlc_sn_bits[direction], config.extended_li[direction])
