"""The bearers of one connection, by name and by logical channel."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr.radio import Bearer, RadioMessage
from scapy_snow3g.systems.lte_nr.format import Format
from scapy_snow3g.systems.lte_nr.pdcp import Leg

if TYPE_CHECKING:
    from scapy_snow3g.systems.lte_nr.connection import Connection

_FIRST_DRB_LCID = {"lte": 3, "nr": 4}
_LAST_DRB = 32
_USUAL = {"SRB": 2, "DRB": 8}
_PLAIN_DRB = Format(mac_i=False, sdap=False)
Legs = tuple[Leg, Leg]  # by direction
# Given a leg and what a message says of its bearer: whether COUNT restarts, and whether RLC does.
Restarts = Callable[[Leg, Bearer], tuple[bool, bool]]


class Bearers:
    def __init__(self, connection: "Connection") -> None:
        self._connection = connection
        self._by_name: dict[str, Legs] = {}
        self._by_lcid: dict[int, Legs] = {}  # also those whose name is only a guess

    def __iter__(self) -> Iterator[Leg]:
        return (leg for legs in self._all() for leg in legs)

    def named(self, name: str) -> Legs:
        if name not in self._by_name:
            self._by_name[name] = self._create(name)
        return self._by_name[name]

    def possible(self, kind: str) -> list[Legs]:
        """For a PDU that is only said to be of an "SRB" or a "DRB": those met so far, then the usual ones."""
        met = [legs for name, legs in self._by_name.items() if name.startswith(kind)]
        if kind == "DRB" and met and self._connection.from_start:
            return met
        usual = (self.named(f"{kind}{number}") for number in range(1, _USUAL[kind] + 1))
        return list(dict.fromkeys((*usual, *met) if kind == "SRB" else (*met, *usual)))

    def on_channel(self, lcid: int) -> Legs:
        if lcid not in self._by_lcid:
            self._by_lcid[lcid] = self._unsignalled(lcid)
        return self._by_lcid[lcid]

    def follow(self, message: RadioMessage) -> None:
        """What an RRC message releases, adds and modifies."""
        drbs = (leg.name for leg in self if not leg.signalling)
        self.release((*message.released, *(drbs if message.full_config else ())))
        for lcid in message.released_lcids:
            self._by_lcid.pop(lcid, None)
        for config in message.bearers:
            self.configure(config, by_rrc=True)

    def release(self, names: Iterable[str]) -> None:
        for name in set(names):
            self._by_name.pop(name, None)
            self._by_lcid = {lcid: legs for lcid, legs in self._by_lcid.items() if legs[0].name != name}

    def configure(self, config: Bearer, *, by_rrc: bool) -> None:
        legs = self._find(config) or (self.named(config.name) if config.name else None)
        if legs is None:
            return
        if config.lcid is not None:
            self._by_lcid[config.lcid] = legs
        for leg in legs:
            format = Format.signalled(config, leg.direction)
            if by_rrc and format.sn_bits and not leg.started and leg.earlier is None:  # it is being added
                leg.counts_from_zero, format = True, _PLAIN_DRB.updated(leg.format).updated(format)
                leg.forget_count()
            leg.configure(format)
            leg.signalled(format)
            if config.reestablish_rlc and leg.name != "SRB1":
                leg.restart_rlc()

    def inherit(self, source: "Bearers", configs: Iterable[Bearer], restarts: Restarts) -> None:
        """Take over the bearers of the connection before a change of cell or keys."""
        for name in ("SRB1", "SRB2"):  # they restart even if the capture has not shown them yet
            source.named(name)
        said = {source._find(config): config for config in configs}

        def successor(leg: Leg, config: Bearer) -> Leg:
            count, rlc = restarts(leg, config)
            return leg.successor(self._connection, restart_count=count, restart_rlc=rlc)

        new: dict[Legs, Legs] = {}
        for legs in source._all():
            config = said.get(legs, Bearer(None))
            new[legs] = successor(legs[UPLINK], config), successor(legs[DOWNLINK], config)
        self._by_name = {name: new[legs] for name, legs in source._by_name.items()}
        self._by_lcid = {lcid: new[legs] for lcid, legs in source._by_lcid.items()}

    def _all(self) -> list[Legs]:
        return list(dict.fromkeys((*self._by_name.values(), *self._by_lcid.values())))

    def _find(self, config: Bearer) -> Legs | None:
        """Signalling may put a name to a bearer that was known only by its logical channel."""
        if config.name is None:
            return self._by_lcid.get(config.lcid or 0)
        if config.name not in self._by_name:
            for lcid, legs in self._by_lcid.items():
                by_name = config.lcid is None and config.name in (leg.name for leg in legs)
                if legs[0].guessed_from is not None and (lcid == config.lcid or by_name):
                    self._by_name[config.name] = legs
                    for leg in legs:
                        leg.name, leg.guessed_from = config.name, None
                        leg.reconsider()
                    break
        return self._by_name.get(config.name)

    def _unsignalled(self, lcid: int) -> Legs:
        first = _FIRST_DRB_LCID[self._connection.radio]
        hints = self._connection.handset.hints.bearers
        if hinted := next((name for name, each in hints.items() if each.lcid == lcid), None):
            return self.named(hinted)
        if lcid < first:
            return self.named(f"SRB{lcid}")
        legs = self._create(f"DRB{min(lcid - first + 1, _LAST_DRB)}")  # a habit, not a rule
        for leg in legs:
            leg.guessed_from = lcid
        return legs

    def _create(self, name: str) -> Legs:
        connection = self._connection
        hints = connection.handset.bearer_hints(name)
        uplink, downlink = (
            Leg(connection, name, each, Format.hinted(hints, each)) for each in (UPLINK, DOWNLINK)
        )
        uplink.counts_from_zero = downlink.counts_from_zero = connection.from_start
        return uplink, downlink
