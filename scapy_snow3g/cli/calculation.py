"""One PDU by hand: what goes into each algorithm, and what comes out."""

import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from scapy_snow3g.cli.calc_keys import Candidate, KeyChoice
from scapy_snow3g.cli.hex_dump import pasted_octets
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr import pdcp
from scapy_snow3g.crafting.context import Context
from scapy_snow3g.crafting.fixed import FixedKeys, Names, algorithms, is_keyed, system_of
from scapy_snow3g.crafting.formats import FORMATS, Pdu, Settings, bearer_name
from scapy_snow3g.crypto.algorithms import MACS, Keyed
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.mistakes import find_mistake
from scapy_snow3g.inference.verdict import BAD, CONFIRMED, FAILED, OK
from scapy_snow3g.protection.llc import Rules
from scapy_snow3g.protection.raw import RawScheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, Keying

_FIELDS = (
    *("cipher", "cipher_iv", "keystream", "integrity_algorithm", "integrity_iv", "signed", "mac"),
    *("expected_mac", "output", "plaintext", "integrity", "deciphered", "reason", "key"),
)
_WITHOUT_FRAMETYPE = ("GEA3", "GEA4")
_NO_FIT = 3
_LONGEST_INPUT = 8 << 20  # characters: a dump of 1 MiB takes about 5 MiB
_ASSIGNMENT = re.compile(r"[A-Za-z][\w.-]*=")
_Shown = dict[str, str | None]


@dataclass(frozen=True)
class Request:
    algorithms: str
    data: str
    key: Sequence[str]
    integrity_key: str | None
    key_files: Sequence[str]
    layer: str | None
    ul_nas_count: int | None
    count: int
    direction: str
    bearer: str | None
    fresh: int | None
    frametype: int | None
    bits: int | None
    mac: str | None
    format: str | None
    protect: bool
    not_ciphered: bool
    iov: int | None

    @property
    def link(self) -> int:
        return UPLINK if self.direction in ("ul", "0") else DOWNLINK

    @property
    def assignments(self) -> list[str]:
        return [each for each in self.key if _ASSIGNMENT.match(each)]

    @property
    def bare_key(self) -> str | None:
        return next((each for each in reversed(self.key) if not _ASSIGNMENT.match(each)), None)

    @property
    def checks(self) -> bool:
        """Whether the PDU can show that a key fits."""
        return not self.protect if self.format else self.mac is not None


class _Attempt(NamedTuple):
    candidate: Candidate
    shown: _Shown
    warnings: list[str]

    @property
    def rank(self) -> int:
        """Lower is better: the keys fit in both roles, or in one, or with a known mistake; or they do not."""
        shown = self.shown
        if shown["integrity"] == BAD or shown["deciphered"] == FAILED:
            return 2 if (shown["reason"] or "").startswith(("verifies with", "deciphers with")) else _NO_FIT
        verified = shown["integrity"] == OK and is_keyed(shown["integrity_algorithm"])
        return int(bool(shown["reason"])) if verified or shown["deciphered"] == CONFIRMED else _NO_FIT


def calculate(request: Request, warn: Callable[[str], None]) -> _Shown:
    if request.format and request.format not in FORMATS:
        raise ArgumentError(f"--format must be one of {', '.join(FORMATS)}")
    names = _algorithms(request)
    candidates, data = _candidates(request, names), _data(request.data)
    attempts = []
    for candidate in candidates:
        attempts.append(_attempt(request, names, candidate, data))
        if attempts[-1].rank == 0:
            break
    best = min(attempts, key=lambda each: each.rank)
    for text in best.warnings:
        warn(text)
    for option in _unused(request, names, best.candidate):
        warn(f"--{option.replace('_', '-')} is not used by {request.format or request.algorithms}")
    origin = best.candidate.origin
    if origin and len(candidates) > 1 and best.rank == _NO_FIT:
        origin += f": the first of {len(candidates)} that were tried, of which none was seen to fit"
    return best.shown | {"key": origin}


def _algorithms(request: Request) -> Names:
    names = [name.upper().removeprefix("128-") for name in request.algorithms.split("+")]
    macs = [name for name in names if name[1:3] == "IA"]
    ciphers = [name for name in names if name not in macs]
    if len(macs) > 1 or len(ciphers) > 1 or (len(names) > 1 and not request.format):
        raise ArgumentError("give one algorithm; or with --format a cipher and a MAC, as in EEA1+EIA2")
    return algorithms(next(iter(ciphers), None), next(iter(macs), None))


def _data(text: str) -> bytes:
    if text == "-":
        piped = sys.stdin.buffer.read(_LONGEST_INPUT + 1) if sys.stdin else b""
        if not piped.strip() or len(piped) > _LONGEST_INPUT:
            raise ArgumentError(
                f"standard input must hold hex, in at most {_LONGEST_INPUT >> 20} MiB of text"
            )
        text = piped.decode("utf-8-sig", errors="replace")
    return pasted_octets("HEX", text)


def _candidates(request: Request, names: Names) -> list[Candidate]:
    layers = ["rrc"]
    if request.format:
        layers = [FORMATS[request.format].layer]
    elif system_of(names) in ("lte", "nr"):
        layers = [request.layer] if request.layer else ["rrc", "up", "nas"]
    nas_system = FORMATS[request.format].system if request.format and layers == ["nas"] else None
    choice = KeyChoice(names, layers, nas_system, request.ul_nas_count)
    key = None if request.bare_key is None else pasted_octets("--key", request.bare_key)
    mac_key = (
        None if request.integrity_key is None else pasted_octets("--integrity-key", request.integrity_key)
    )
    if request.key_files or request.assignments:
        if key is not None or mac_key is not None:
            raise ArgumentError(
                "-k and --key NAME=HEX do not go with --integrity-key, or a --key without a name"
            )
        return _from_key_files(request, choice)
    if not names[CIPHER]:
        key, mac_key = None, key if mac_key is None else mac_key
    keys = {"cipher_key": key, "integrity_key": mac_key}
    return choice.of_options(keys) if request.checks else [Candidate(keys, layers[0])]


def _from_key_files(request: Request, choice: KeyChoice) -> list[Candidate]:
    from scapy_snow3g.cli.run import Inputs  # these two double the time of a plain run
    from scapy_snow3g.report.text import printable

    entries = Inputs((), request.key_files, request.assignments).entries()
    found = choice.of_entries([replace(entry, name=printable(entry.label)) for entry in entries])
    if len(found) > 1 and not request.checks:
        advice = "--layer" if len({each.layer for each in found}) > 1 else "just one"
        raise ArgumentError(
            f"{len(found)} keys could serve, and there is no MAC to choose by: give {advice}. "
            f"The first are: {found[0].origin}; {found[1].origin}"
        )
    return found


def _attempt(request: Request, names: Names, candidate: Candidate, data: bytes) -> _Attempt:
    try:
        keys = FixedKeys(names, {}, candidate.keys, request.ul_nas_count)
    except ArgumentError as error:
        mac_option = "--integrity-key" if names[CIPHER] or request.integrity_key is not None else "--key"
        text = str(error).replace("cipher_key", "--key").replace("integrity_key", mac_option)
        raise ArgumentError(text.replace("ul_nas_count", "--ul-nas-count")) from None
    security, shown = keys.context(candidate.layer), _Shown.fromkeys(_FIELDS)
    suite = security.suite
    warnings: list[str] = []
    shown |= {"cipher": suite.cipher.name, "integrity_algorithm": suite.integrity.name}
    security.suite = suite.running(
        _watched(suite.cipher, suite.crypt, shown), _watched(suite.integrity, suite.sign, shown)
    )
    if request.format:
        results = _whole_pdu(request, keys, data, warnings.append)
    else:
        results = _one_algorithm(request, security, data)
    return _Attempt(candidate, shown | results, warnings)


def _third_input(name: str) -> str:
    """The option for what an algorithm takes beside COUNT and DIRECTION."""
    return {"UIA": "fresh", "GIA": "frametype", "GEA": "frametype"}.get(name[:3], "bearer")


def _unused(request: Request, chosen: Names, candidate: Candidate) -> list[str]:
    names, format = [name for name in chosen.values() if name], request.format or ""
    inputs = {_third_input(name) for name in names if name not in _WITHOUT_FRAMETYPE}
    from_nas_key = candidate.layer != "nas" and ("kasme" in candidate.keys or "kamf" in candidate.keys)
    used = {
        "key": chosen[CIPHER] or request.integrity_key is None,
        "layer": not format and system_of(chosen) in ("lte", "nr"),
        "ul_nas_count": from_nas_key,
        "bearer": format or "bearer" in inputs,
        "fresh": "fresh" in inputs and format in ("", "umts-rrc"),
        "frametype": "frametype" in inputs,
        "bits": format in ("", "umts-tm", "umts-rrc"),
        "iov": format.startswith("llc"),
        "protect": format,
        "not_ciphered": format,
    }
    given = {name: value not in (None, ()) and value is not False for name, value in vars(request).items()}
    return [name for name in used if given[name] and not used[name]]


def _watched(keying: Keying, function: Keyed | None, shown: _Shown) -> Keyed | None:
    """Notes the first call, which is the one with the inputs as given."""
    algorithm = keying.algorithm
    if function is None or algorithm is None or algorithm.null:
        return function
    iv = "integrity_iv" if algorithm.name in MACS else "cipher_iv"

    def call(data: bytes, count: int, context: int, direction: int, bits: int | None = None) -> bytes:
        result = function(data, count, context, direction, bits)
        if shown[iv] is None:
            shown[iv] = algorithm.iv(count, context, direction).hex()
            if iv == "cipher_iv":
                shown["keystream"] = function(bytes(len(data)), count, context, direction, bits).hex()
            else:
                shown["signed"], shown["mac"] = data.hex(), result.hex()
        return result

    return call


def _one_algorithm(request: Request, security: SecurityContext, data: bytes) -> _Shown:
    suite = security.suite
    name = suite.cipher.name or suite.integrity.name or ""
    option = _third_input(name)
    value = getattr(request, option)
    if value is None and name not in _WITHOUT_FRAMETYPE and not name.endswith("0"):
        raise ArgumentError(f"{name} needs --{option}")
    try:
        context = int(value, 10 if value.isdecimal() else 0) if isinstance(value, str) else value or 0
    except ValueError:
        raise ArgumentError("--bearer must be a number; a name needs --format") from None
    inputs = request.count, context, request.link, request.bits
    if suite.crypt:
        if request.mac:
            raise ArgumentError(f"--mac needs an integrity algorithm, and {name} is a cipher")
        return {"output": suite.crypt(data, *inputs).hex()}
    mac = suite.sign(data, *inputs) if suite.sign else bytes(4)
    if request.mac is None:
        return {"mac": mac.hex()}
    expected = pasted_octets("--mac", request.mac)
    if len(expected) != 4:
        raise ArgumentError(f"--mac must be 4 octets, not {len(expected)}")
    reason = None
    for sn_bits in (12, 5, 4, 8, 7, 9, 18) if expected != mac else ():  # the size of an HFN is not known here
        scheme = RawScheme(
            needs=INTEGRITY,
            bearer=context,
            direction=request.link,
            sn_bits=sn_bits,
            context=option,
            mac=expected,
            bits=request.bits,
        )
        if mistake := find_mistake(security, scheme, data, request.count):
            reason = mistake.text + (f" (with a {sn_bits}-bit SN)" if "HFN" in mistake.text else "")
            break
        reason = "no known mistake gives that MAC: compare the key, the IV and the signed octets"
    if reason and suite.integrity.null:
        reason = f"{name} always gives a MAC of zeros"
    integrity = OK if reason is None else BAD
    return {"mac": mac.hex(), "expected_mac": expected.hex(), "integrity": integrity, "reason": reason}


def _whole_pdu(request: Request, keys: FixedKeys, data: bytes, warn: Callable[[str], None]) -> _Shown:
    name = request.format or ""
    if request.mac:
        raise ArgumentError("--mac does not go with --format, where any MAC is part of HEX")
    rules = Rules() if request.frametype is None else Rules(request.frametype, request.frametype)
    context = Context(keys, Settings(request.fresh, request.iov or 0, request.iov, rules), 0, warn)
    header_decides = name.startswith("nas") or (name == "llc-ui" and not request.protect)
    ciphered = not request.not_ciphered and (keys.names[CIPHER] is not None or header_decides)
    mac_i = name.startswith("nr") and keys.names[INTEGRITY] is not None
    try:
        bearer = bearer_name(name, data, request.bearer)
        pdu = Pdu(name, data, bearer, request.link, ciphered, mac_i=mac_i, bits=request.bits)
        if request.protect:
            sealed = context.protect(pdu, count=request.count)
            ends_in_mac_i = name.endswith("srb") or (mac_i and not pdcp.is_control(data))
            if ends_in_mac_i and any(data[-pdcp.MAC_SIZE :]):
                warn("the last 4 octets of HEX were taken for the MAC-I, and overwritten")
            return {"output": sealed.hex()}
        done = context.unprotect(pdu, request.count)
    except ArgumentError as error:
        raise ArgumentError(_with_options(str(error))) from None
    return {
        "output": None if done.clear is None else done.clear.hex(),
        "plaintext": None if done.plaintext is None else done.plaintext.hex(),
        "integrity": done.outcome.integrity,
        "deciphered": done.outcome.deciphered,
        "reason": done.reason and _with_options(done.reason),
    }


def _with_options(text: str) -> str:
    """The context names its arguments, which are options here."""
    text = text.replace("ciphered=False", "--not-ciphered")
    return f"--{text}" if text.startswith(("bearer must", "fresh ", "count ", "bits ")) else text
