"""The keys that follow from one challenge, without a capture."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from scapy_snow3g.cli.hex_dump import pasted_octets
from scapy_snow3g.crafting.arguments import UL_NAS_COUNT, octets
from scapy_snow3g.crafting.fixed import family_of, is_keyed
from scapy_snow3g.crafting.sim import AMF, SQN, USUAL_AMF, USUAL_SQN, Authentication, authenticate
from scapy_snow3g.errors import ArgumentError, AuthenticationError
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.ring import KeyRing
from scapy_snow3g.keys.schema import KEY_SIZES
from scapy_snow3g.keys.sim import Sim, amf_of
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.keys.write import to_toml
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY
from scapy_snow3g.report.text import printable


@dataclass(frozen=True)
class Request:
    rand: str
    autn: str | None
    auts: str | None
    sqn: int | None
    amf: int | None
    ul_nas_count: int | None


class _Line(NamedTuple):
    depth: int
    name: str
    value: bytes
    how: str = ""


def render(request: Request, entries: Sequence[KeyEntry], form: str, note: Callable[[str], None]) -> str:
    """`note` is told which input would lead to more keys."""
    ring, rand = KeyRing(entries), _octets("--rand", request.rand, 16)
    if not ring.has_sims:
        raise ArgumentError("--rand needs a SIM: give its k and opc with -k or --key")
    if request.auts is not None:
        return _resynchronisation(ring, rand, _octets("--auts", request.auts, 14))
    autn = None if request.autn is None else _octets("--autn", request.autn, 16)
    cards, texts = ring.answer((), rand, autn, None), []
    if not cards:
        fitting = (pair for pair in ring.misreadings((), None) if autn and pair[1].sim.accepts(rand, autn))
        hint = next((f"; for {entry.label} it is right {each.condition}" for entry, each in fitting), "")
        raise AuthenticationError(printable(f"no SIM at hand gives the AUTN{hint}"))
    general = [entry for entry in entries if not entry.keys]  # such as `--key plmn=00101`
    for entry, card in cards:
        network = next((each for each in (*general, entry) if each.plmn), entry)
        imsi = next(filter(None, (each.imsi for each in (entry, *general))), None)
        auth, challenge = _challenge(request, card, rand, autn)
        count = UL_NAS_COUNT.check(request.ul_nas_count or 0)
        lines = [*challenge, *_keys(auth, network.plmn, network.nid, imsi, count)]
        if not network.plmn:
            note("The keys of LTE and 5G need the serving network: add --key plmn=00101, with its digits.")
        elif not imsi:
            note("KAMF and the keys below it need the IMSI: add --key imsi=DIGITS.")
        texts.append(_key_file(entry, lines) if form == "toml" else _tree(entry, lines))
    return "\n".join(texts)


def _challenge(
    request: Request, card: Sim, rand: bytes, autn: bytes | None
) -> tuple[Authentication, list[_Line]]:
    sqn = card.sqn(rand, autn) if autn else SQN.check(USUAL_SQN if request.sqn is None else request.sqn)
    amf = amf_of(autn) if autn else AMF.check(USUAL_AMF if request.amf is None else request.amf)
    auth = authenticate(card, rand, sqn, amf)
    lines = [_Line(1, "autn", auth.autn, f"SQN {sqn}, AMF {amf:04x}" + ", verified" * bool(autn))]
    if request.sqn is not None:
        lines.append(_Line(1, "auts", card.auts(rand, sqn), f"from a handset whose highest SQN is {sqn}"))
    return auth, lines


def _keys(
    auth: Authentication, plmn: str | None, nid: str | None, imsi: str | None, count: int
) -> Iterator[_Line]:
    yield from (_Line(1, name, getattr(auth, name)) for name in ("res", "sres", "ck", "ik"))
    yield from (_Line(2, name, getattr(auth, name)) for name in ("kc", "kc128", "ki128"))
    if not plmn:
        return
    network, at_count = f"PLMN {plmn}", f"uplink NAS COUNT {count}"
    yield from _parent(_Line(2, "kasme", auth.kasme(plmn), network), "lte", "nas")
    yield from _parent(_Line(3, "kenb", auth.kenb(plmn, count), at_count), "lte", "rrc", "up")
    network += f", NID {nid}" if nid else ""
    yield _Line(2, "res*", auth.res_star(plmn, nid=nid), network)
    yield _Line(2, "kausf", auth.kausf(plmn, nid=nid), f"{network}, 5G AKA")
    yield _Line(3, "kseaf", auth.kseaf(plmn, nid=nid), network)
    if imsi:
        kamf, kgnb = auth.kamf(plmn, imsi, nid=nid), auth.kgnb(plmn, imsi, count, nid=nid)
        yield from _parent(_Line(4, "kamf", kamf, f"IMSI {imsi}, ABBA 0000"), "nr", "nas")
        yield from _parent(_Line(5, "kgnb", kgnb, at_count), "nr", "rrc", "up")


def _parent(line: _Line, system: str, *layers: str) -> Iterator[_Line]:
    """With the keys below it, for each algorithm."""
    yield line
    keys = KeySet(KeyEntry(""), {line.name: line.value})
    for layer, role in product(layers, (CIPHER, INTEGRITY)):
        family = family_of(system, layer)
        for algorithm in filter(is_keyed, family.names(role)):
            name = family.key_name(role, algorithm)
            if (system, name) != ("lte", "up_int") and (key := keys.whole_key(name, int(algorithm[-1]))):
                yield _Line(line.depth + 1, name, key[-16:], algorithm)


def _tree(entry: KeyEntry, lines: list[_Line]) -> str:
    rows = (f"{'  ' * depth}{name:8}{value.hex()}  {how}".rstrip() for depth, name, value, how in lines)
    return "".join(f"{row}\n" for row in (printable(entry.label), *rows))


def _key_file(entry: KeyEntry, lines: list[_Line]) -> str:
    """Without the algorithms' keys, which follow from these."""
    kept = [name for name, sizes in KEY_SIZES.items() if name in ("ck", "ik") or sizes == (32,)]
    return to_toml(
        [KeyEntry("", entry.label, {each.name: each.value for each in lines if each.name in kept})]
    )


def _resynchronisation(ring: KeyRing, rand: bytes, auts: bytes) -> str:
    for entry, card in ring.answer((), rand, None, None):
        sqn, right = card.read_auts(rand, auts)
        if right:
            return _tree(entry, [_Line(1, "auts", auts, f"SQN {sqn} ({sqn:#x}), verified")])
    raise AuthenticationError("no SIM at hand gives the AUTS for this RAND")


def _octets(option: str, text: str, size: int) -> bytes:
    return octets(option, pasted_octets(option, text), size)
