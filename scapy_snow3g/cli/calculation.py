"""One PDU by hand: what goes into each algorithm, and what comes out."""

from collections.abc import Callable
from dataclasses import dataclass

from scapy_snow3g.cli.hex_dump import parse_pasted
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr import pdcp
from scapy_snow3g.crafting.context import Context
from scapy_snow3g.crafting.fixed import fixed_context
from scapy_snow3g.crafting.formats import FORMATS, Settings, Shape
from scapy_snow3g.crypto.algorithms import MACS, Keyed
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.mistakes import find_mistake
from scapy_snow3g.inference.verdict import BAD, OK
from scapy_snow3g.protection.llc import Rules
from scapy_snow3g.protection.raw import RawScheme
from scapy_snow3g.protection.suite import INTEGRITY, Keying, Suite

_FIELDS = (
    *("cipher", "cipher_iv", "keystream", "integrity_algorithm", "integrity_iv", "signed", "mac"),
    *("expected_mac", "output", "plaintext", "integrity", "deciphered", "reason"),
)
_WITHOUT_FRAMETYPE = ("GEA3", "GEA4")
_Shown = dict[str, str | None]


@dataclass(frozen=True)
class Request:
    algorithms: str
    data: str
    key: str | None
    integrity_key: str | None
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


def calculate(request: Request, warn: Callable[[str], None]) -> _Shown:
    security, shown = _security(request), _Shown.fromkeys(_FIELDS)
    suite = security.suite
    shown |= {"cipher": suite.cipher.name, "integrity_algorithm": suite.integrity.name}
    security.suite = suite.running(
        _watched(suite.cipher, suite.crypt, shown), _watched(suite.integrity, suite.sign, shown)
    )
    data = _octets("HEX", request.data)
    if request.format:
        results = _whole_pdu(request, security, data, warn)
    else:
        results = _one_algorithm(request, security, data)
    for option in _unused(request, suite):
        warn(f"--{option.replace('_', '-')} is not used by {request.format or request.algorithms}")
    return shown | results


def _security(request: Request) -> SecurityContext:
    names = [name.upper().removeprefix("128-") for name in request.algorithms.split("+")]
    macs = [name for name in names if name[1:3] == "IA"]
    ciphers = [name for name in names if name not in macs]
    if len(macs) > 1 or len(ciphers) > 1 or (len(names) > 1 and not request.format):
        raise ArgumentError("give one algorithm; or with --format a cipher and a MAC, as in EEA1+EIA2")
    key = None if request.key is None else _octets("--key", request.key)
    mac_key = None if request.integrity_key is None else _octets("--integrity-key", request.integrity_key)
    mac_option = "--integrity-key"
    if not ciphers:
        if mac_key is None:
            mac_key, mac_option = key, "--key"
        key = None
    try:
        return fixed_context(next(iter(ciphers), None), key, next(iter(macs), None), mac_key)
    except ArgumentError as error:
        text = str(error).replace("cipher_key", "--key").replace("integrity_key", mac_option)
        raise ArgumentError(text) from None


def _third_input(name: str) -> str:
    """The option for what an algorithm takes beside COUNT and DIRECTION."""
    return {"UIA": "fresh", "GIA": "frametype", "GEA": "frametype"}.get(name[:3], "bearer")


def _unused(request: Request, suite: Suite) -> list[str]:
    names, format = [each.name for each in (suite.cipher, suite.integrity) if each.name], request.format or ""
    inputs = {_third_input(name) for name in names if name not in _WITHOUT_FRAMETYPE}
    used = {
        "key": suite.cipher.name or request.integrity_key is None,
        "bearer": format or "bearer" in inputs,
        "fresh": "fresh" in inputs and format in ("", "umts-rrc"),
        "frametype": "frametype" in inputs,
        "bits": format in ("", "umts-tm", "umts-rrc"),
        "iov": format.startswith("llc"),
        "protect": format,
        "not_ciphered": format,
    }
    given = {name: value is not None and value is not False for name, value in vars(request).items()}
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
    expected = _octets("--mac", request.mac)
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
    return {
        "mac": mac.hex(),
        "expected_mac": expected.hex(),
        "integrity": OK if reason is None else BAD,
        "reason": reason,
    }


def _whole_pdu(
    request: Request, security: SecurityContext, data: bytes, warn: Callable[[str], None]
) -> _Shown:
    name = request.format or ""
    if name not in FORMATS:
        raise ArgumentError(f"--format must be one of {', '.join(FORMATS)}")
    if request.mac:
        raise ArgumentError("--mac does not go with --format, where any MAC is part of HEX")
    rules = Rules() if request.frametype is None else Rules(request.frametype, request.frametype)
    context = Context(security, Settings(request.fresh, request.iov or 0, request.iov, rules), 0, warn)
    suite = security.suite
    header_decides = name.startswith("nas") or (name == "llc-ui" and not request.protect)
    ciphered = not request.not_ciphered and (suite.cipher.name is not None or header_decides)
    shape = Shape(
        name, ciphered, mac_i=name.startswith("nr") and suite.integrity.name is not None, bits=request.bits
    )
    try:
        if request.protect:
            sealed = context.protect(shape, data, request.bearer, request.link, count=request.count)
            if _ends_in_mac_i(shape, data) and any(data[-pdcp.MAC_SIZE :]):
                warn("the last 4 octets of HEX were taken for the MAC-I, and overwritten")
            return {"output": sealed.hex()}
        done = context.unprotect(shape, data, request.bearer, request.link, count=request.count)
    except ArgumentError as error:
        raise ArgumentError(_with_options(str(error))) from None
    return {
        "output": None if done.clear is None else done.clear.hex(),
        "plaintext": None if done.plaintext is None else done.plaintext.hex(),
        "integrity": done.outcome.integrity,
        "deciphered": done.outcome.deciphered,
        "reason": done.reason and _with_options(done.reason),
    }


def _ends_in_mac_i(shape: Shape, pdu: bytes) -> bool:
    on_drb = shape.mac_i and "drb" in shape.format and not pdcp.is_control(pdu)
    return on_drb or shape.format.endswith("srb")


def _with_options(text: str) -> str:
    """The context names its arguments, which are options here."""
    text = text.replace("ciphered=False", "--not-ciphered")
    return f"--{text}" if text.startswith(("bearer must", "fresh ", "count ", "bits ")) else text


def _octets(name: str, text: str) -> bytes:
    try:
        return parse_pasted(text)
    except ValueError as error:
        raise ArgumentError(f"{name} {error}") from None
