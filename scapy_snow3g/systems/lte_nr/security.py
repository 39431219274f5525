"""An AS security context: one base key, KeNB or KgNB, and the algorithms under it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice, product

from scapy_snow3g.codecs.lte_nr.radio import Algorithms, Bearer, KeyChange, RadioMessage
from scapy_snow3g.inference.context import ROLES, Derivation, KeySource, SecurityContext, algorithm_names
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.protection.suite import INTEGRITY, numbered_family
from scapy_snow3g.systems.lte_nr.cells import Cell, Cells
from scapy_snow3g.systems.lte_nr.next_keys import MAX_BASES, CellKey, CellSearch, NextKeys
from scapy_snow3g.systems.nas.derivation import BASE
from scapy_snow3g.systems.nas.link import MAX_IDS, NasLink

_ALGORITHM_KEYS = ("rrc_enc", "rrc_int", "up_enc", "up_int")
_MAX_PAIRED = 8


class AsSecurity:
    def __init__(self, handset: Handset, system: str, keys: KeySource, algorithms: Algorithms) -> None:
        self.handset, self.keys, self._algorithms = handset, keys, algorithms
        self.commanded = False  # the capture shows that security is on
        self.cell_search: CellSearch | None = None
        self._is_initial = False  # this is the key that a Security Mode Command took into use
        names = algorithm_names(system, *algorithms)
        self.signalling = SecurityContext(handset, numbered_family(system, "rrc"), keys, *names)
        self.user = SecurityContext(handset, numbered_family(system, "up"), keys, *names)

    @classmethod
    def initial(
        cls, nas: NasLink, cells: Cells, handset: Handset, command: RadioMessage | None
    ) -> "AsSecurity":
        """Without a command, it is for whatever protection the capture turns out to have.

        That may follow from an NH, if the handset came by a handover that the capture does not show.
        """
        base_keys, arrived = nas.base_keys, NextKeys(handset, cells, [], KeyChange(None))

        def candidates() -> Iterator[KeySet]:
            return chain(base_keys.candidates(), _held(handset), () if command else arrived.likely(Cell()))

        def derivation() -> Derivation:
            known = base_keys.derivation()
            advice = None if command or known.challenge else _advice_on_nh(handset)
            return known._replace(lacks=advice or known.lacks)

        keys = KeySource(candidates, base_keys.suspects, derivation=derivation)
        algorithms = Algorithms(command.cipher, command.integrity) if command else Algorithms()
        security = cls(handset, handset.system, keys, algorithms)
        security.commanded = security._is_initial = command is not None
        if command is None:
            security.cell_search = CellSearch(cells, keys, partial(arrived.possible, Cell()), first_only=True)
        return security

    @classmethod
    def of_next_hop(cls, handset: Handset, next_hop: KeySet) -> "AsSecurity":
        """Stands for a source cell's, of which the target learns only an NH."""
        return cls(handset, handset.system, KeySource(lambda: (next_hop,)), Algorithms())

    def prove_to_be(self, other: "AsSecurity") -> None:
        """The PDUs that are pending under this one are judged again."""
        self.keys.prefer(other.keys)
        self.keys.derivation = other.keys.derivation
        if other.cell_search:
            self.cell_search = other.cell_search.serve(self.keys)
        self._algorithms, self.commanded = other._algorithms, True
        for own, known in ((self.signalling, other.signalling), (self.user, other.user)):
            own.signal(known.signalled)

    def came_under(self, *ids: int | None) -> None:
        """A framing's UE id, then its RNTI."""
        known = dict.fromkeys((*self.signalling.ids, *ids))
        self.signalling.ids[:] = self.user.ids[:] = [each for each in known if each is not None][:MAX_IDS]

    @property
    def proven_cell(self) -> Cell | None:
        """The one that went into the key, if a PDU has shown that."""
        return self.keys.chosen.cell if isinstance(self.keys.chosen, CellKey) else None

    @property
    def verified(self) -> bool:
        return bool(self.signalling.verified & INTEGRITY)

    def changed(
        self, nas: NasLink, cells: Cells, change: KeyChange, cell: Cell, message: RadioMessage
    ) -> "AsSecurity":
        """What follows this one after a handover, a re-establishment or a resume in `cell`."""
        handset, old = self.handset, self._likely_keys()
        if self.proven_cell:
            cells.remember(self.proven_cell.arfcn)
        cells.remember(cell.arfcn)
        fresh = list(islice(nas.base_keys.candidates(), MAX_BASES)) if change.fresh_root else []
        from_command = self._is_initial or (bool(old) and isinstance(old[0], CellKey))
        following = NextKeys(handset, cells, fresh or old, change, from_command=from_command)
        spent = old[0].keys if len(old) == 1 else None

        def candidates() -> Iterator[KeySet]:
            yield from fresh
            yield from following.likely(cell)
            # An `id` says whose a key is, but not that it outlasts a change.
            yield from (replace(keys, certain=False) for keys in _held(handset) if keys.keys != spent)

        before = self.keys.derivation()
        if self.keys.chosen and not cell.stated and BASE[handset.system] in old[0].keys:
            lacks = "its key depends on the cell, which no message that was read names in full"
            before = Derivation(before.challenge, f"{lacks}: {_advice_on_cell(handset.hints, cell)}")
        keys = KeySource(candidates, previous=self.keys, derivation=lambda: before)
        algorithms = Algorithms(message.cipher, message.integrity).or_else(self._known_algorithms())
        security = AsSecurity(handset, handset.system, keys, algorithms)
        security.commanded, security._is_initial = True, change.fresh_root
        if (self.keys.chosen or (old and old[0].certain)) and not cell.stated:
            security.cell_search = CellSearch(
                cells, keys, partial(following.possible, cell), first_only=False
            )
        return security

    def of_secondary_node(
        self, sk_counter: int, configs: Iterable[Bearer], before: "AsSecurity | None"
    ) -> "AsSecurity":
        """The keys of an NR secondary node (TS 33.401 E.2). They are derived only under an LTE master."""
        handset = self.handset

        def candidates() -> Iterator[KeySet]:
            for master in self._likely_keys():  # after a handover, that may be found only later
                if kenb := master.keys.get("kenb"):
                    yield master.child(f"SK counter {sk_counter}", kgnb=kdf.s_kgnb(kenb, sk_counter))
            held = (handset.ring.holding(handset.ids, *names) for names in (("kgnb",), _ALGORITHM_KEYS))
            yield from (replace(keys, certain=False) for keys in chain(*held))

        algorithms = before._algorithms if before else Algorithms()
        for config in configs:
            if config.key == "secondary":
                algorithms = config.algorithms.or_else(algorithms)
        return AsSecurity(handset, "nr", KeySource(candidates, derivation=self.keys.derivation), algorithms)

    def _likely_keys(self) -> list[KeySet]:
        return [self.keys.chosen] if self.keys.chosen else list(islice(self.keys, MAX_BASES))

    def _known_algorithms(self) -> Algorithms:
        """As signalled, or as a search has found them."""
        suite, verified = self.signalling.suite, self.signalling.verified
        names = (suite.keying(role).name if verified & role else None for role in ROLES)
        return self._algorithms.or_else(Algorithms(*(int(name[-1]) if name else None for name in names)))


def _advice_on_cell(hints: Hints, cell: Cell) -> str:
    wanted = {"`pci`": hints.pci, "`arfcn`": hints.arfcn}
    if cell.pci_stated:
        del wanted["`pci`"]
    missing = [name for name, given in wanted.items() if given is None]
    return f"give {' and '.join(missing)}" if missing else f"check {' and '.join(wanted)}"


def _advice_on_nh(handset: Handset) -> str | None:
    """If the key file has one."""
    ring = handset.ring
    entry = next((each.entry for each in ring.holding(handset.ids, "nh") if each.entry in ring.entries), None)
    if entry is None:
        return None
    advice = _advice_on_cell(ring.hints(handset.ids, entry), Cell())
    return f"a key that follows from `nh` depends on the cell: {advice}"


def _held(handset: Handset) -> Iterator[KeySet]:
    ring, ids = handset.ring, handset.ids
    yield from ring.holding(ids, BASE[handset.system])
    yield from ring.holding(ids, *_ALGORITHM_KEYS)
    # A ciphered MAC-I shows only under both keys at once, and a log may list them apart.
    ciphers = (keys for keys in ring.holding(ids, "rrc_enc") if "rrc_int" not in keys.entry.keys)
    signers = (keys for keys in ring.holding(ids, "rrc_int") if "rrc_enc" not in keys.entry.keys)
    for cipher, signer in product(islice(ciphers, _MAX_PAIRED), islice(signers, _MAX_PAIRED)):
        yield KeySet(signer.entry, {**cipher.keys, **signer.keys})
