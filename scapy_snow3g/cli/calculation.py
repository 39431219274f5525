"""One PDU by hand: what goes into each algorithm, and what comes out."""

from dataclasses import dataclass

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.crypto.algorithms import MACS, Keyed
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.keys.hextext import parse_hex
from scapy_snow3g.security.association import Association
from scapy_snow3g.security.mistakes import find_mistake
from scapy_snow3g.security.schemes.llc import Rules
from scapy_snow3g.security.schemes.raw import RawScheme
from scapy_snow3g.security.single.context import Context
from scapy_snow3g.security.single.fixed import fixed_association
from scapy_snow3g.security.single.formats import FORMATS, Settings, Shape
from scapy_snow3g.security.suite import INTEGRITY, Keying
from scapy_snow3g.security.verdict import BAD, OK

_FIELDS = (
    *(
        "cipher",
        "cipher_iv",
        "keystream",
        "integrity_algorithm",
        "integrity_iv",
        "signed",
        "mac",
        "expected_mac",
    ),
    *("output", "plaintext", "integrity", "deciphered", "reason"),
)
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


def calculate(request: Request) -> _Shown:
    association, shown = _association(request), _Shown.fromkeys(_FIELDS)
    suite = association.suite
    shown |= {"cipher": suite.cipher.name, "integrity_algorithm": suite.integrity.name}
    association.suite = suite.running(
        _watched(suite.cipher, suite.crypt, shown), _watched(suite.integrity, suite.sign, shown)
    )
    data = _octets("HEX", request.data)
    results = (_whole_pdu if request.format else _one_algorithm)(request, association, data)
    return shown | results


def _association(request: Request) -> Association:
    names = [name.upper().removeprefix("128-") for name in request.algorithms.split("+")]
    macs, ciphers = [name for name in names if name in MACS], [name for name in names if name not in MACS]
    if len(macs) > 1 or len(ciphers) > 1 or (len(names) > 1 and not request.format):
        raise ArgumentError("give one algorithm; or with --format a cipher and a MAC, as in EEA1+EIA2")
    keys = (request.key, request.integrity_key) if ciphers else (None, request.integrity_key or request.key)
    try:
        return fixed_association(next(iter(ciphers), None), keys[0], next(iter(macs), None), keys[1])
    except ArgumentError as error:
        text = (
            str(error)
            .replace("cipher_key", "--key")
            .replace("integrity_key", "--integrity-key" if ciphers else "--key")
        )
        raise ArgumentError(text) from None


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


def _one_algorithm(request: Request, association: Association, data: bytes) -> _Shown:
    suite = association.suite
    name = suite.cipher.name or suite.integrity.name or ""
    option = {"UIA": "fresh", "GIA": "frametype", "GEA": "frametype"}.get(name[:3], "bearer")
    value = getattr(request, option)
    if value is None and name not in ("GEA3", "GEA4") and not name.endswith("0"):
        raise ArgumentError(f"{name} needs --{option}")
    try:
        context = int(value, 0) if isinstance(value, str) else value or 0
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
        if mistake := find_mistake(association, scheme, data, request.count):
            reason = mistake.text + (f" (with a {sn_bits}-bit SN)" if "HFN" in mistake.text else "")
            break
        reason = "no known mistake gives that MAC: compare the key, the IV and the signed octets"
    return {
        "mac": mac.hex(),
        "expected_mac": expected.hex(),
        "integrity": OK if reason is None else BAD,
        "reason": reason,
    }


def _whole_pdu(request: Request, association: Association, data: bytes) -> _Shown:
    name = request.format or ""
    if name not in FORMATS or request.mac:
        raise ArgumentError(
            f"--format must be one of {', '.join(FORMATS)}; the PDU holds its own MAC, so leave out --mac"
        )
    rules = Rules() if request.frametype is None else Rules(request.frametype, request.frametype)
    context = Context(association, Settings(request.fresh, request.iov or 0, request.iov, rules), 0)
    suite = association.suite
    ciphered = not request.not_ciphered and (suite.cipher.name is not None or name.startswith("nas"))
    shape = Shape(
        name, ciphered, mac_i=name.startswith("nr") and suite.integrity.name is not None, bits=request.bits
    )
    if request.protect:
        return {
            "output": context.protect(shape, data, request.bearer, request.link, count=request.count).hex()
        }
    done = context.unprotect(shape, data, request.bearer, request.link, count=request.count)
    return {
        "output": None if done.clear is None else done.clear.hex(),
        "plaintext": None if done.plaintext is None else done.plaintext.hex(),
        "integrity": done.outcome.integrity,
        "deciphered": done.outcome.deciphered,
        "reason": done.reason,
    }


def _octets(name: str, text: str) -> bytes:
    try:
        return parse_hex(text)
    except ValueError as error:
        raise ArgumentError(f"{name} is not hex: {error}") from None
