"""The usual spellings of our names, and what to say about one that we do not know."""

import difflib
import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from itertools import takewhile

from scapy_snow3g.keys import schema

_OTHER_SPELLINGS: Mapping[str, tuple[str, ...]] = {
    "k": ("ki", "key"),
    "op": ("op/opc",),
    "kenb": ("key enodeb", "k enodeb"),
    "nh": ("next hop",),
    "id": ("ids", "ueid", "rnti", "c-rnti", "u-rnti", "tlli"),
    "imsi": ("supi",),
    "auth": ("algo",),
    "cipher": ("ciphering", "cipher algorithm"),
    "integrity": ("integrity algorithm",),
    **{
        f"{layer}_{use}": (f"k {layer} {use}", *(f"{layer} {w}{key}" for w in words for key in ("", " key")))
        for layer in ("rrc", "up")
        for use, words in (("enc", ("cipher", "ciphering", "encryption")), ("int", ("integrity",)))
    },
    # Without "key", these two would be the names of the NAS algorithms.
    "nas_enc": ("k nas enc", "nas cipher key", "nas ciphering key", "nas encryption key"),
    "nas_int": ("k nas int", "nas integrity key"),
}
# Lists of SIMs and subscribers have these too. They say nothing about security, so they are passed over.
_IRRELEVANT = re.compile(
    r"amf|sqn|qci|ipalloc|iccid|msisdn|imei|acc|(pin|puk|adm)[12]?|comments?|notes?|remarks?|description"
)
_KEY_LIKE = re.compile(r"[0-9a-f]{8}")


@lru_cache(maxsize=1024)
def squeeze(name: str) -> str:
    """Case, spaces and punctuation make no difference to a name."""
    return re.sub(r"[\W_]", "", name.lower())


_ALIASES = {squeeze(other): name for name, others in _OTHER_SPELLINGS.items() for other in others}
_BEARERS = {name.lower(): name for name in schema.BEARER_NAMES}
_UE_NAMES = _ALIASES | {squeeze(name): name for name in schema.UE}


def ue_name(written: str) -> str | None:
    """Our name for what stands in a [[ue]] table, if it is one."""
    return _UE_NAMES.get(squeeze(written))


@lru_cache(maxsize=1024)
def mistyped(written: str) -> tuple[str, ...]:
    """Our names that one slip of the finger turns into this."""
    squeezed = squeeze(written)
    near = {name for spelling, name in _UE_NAMES.items() if _one_slip_apart(squeezed, spelling)}
    return (*near, *(name for name in ("ue", "bearer", "dch") if _one_slip_apart(squeezed, name)))


def _one_slip_apart(first: str, second: str) -> bool:
    """A letter more, less or wrong, or two exchanged."""
    same = len(list(takewhile(bool, map(str.__eq__, first, second))))
    a, b = first[same:], second[same:]
    return a[1:] in (b, b[1:]) or a == b[1:] or a == b[1::-1] + b[2:]


def name_among(written: str, names: Collection[str]) -> str | None:
    squeezed = squeeze(written)
    return next((name for name in names if name.replace("_", "") == squeezed), None)


def bearer_name(written: str) -> str | None:
    return _BEARERS.get(re.sub(r"(?<=[a-z])0+(?=[0-9])", "", squeeze(written)))


def is_irrelevant(written: str) -> bool:
    return bool(_IRRELEVANT.fullmatch(squeeze(written)))


def quoted(written: str) -> str:
    """A name for an error message. What stands in the place of a name may well be a key."""
    squeezed = squeeze(written.lower().replace("0x", ""))
    if _KEY_LIKE.search(squeezed) or len(squeezed) > 24 or len(written) > 60:
        return "(not shown, as it may be a key)"
    return repr(written.strip())


def unknown(written: str, names: Collection[str]) -> str:
    """The complaint about a name that is none of `names`, with the nearest one."""
    spellings = {alias: name for alias, name in _ALIASES.items() if name in names}
    spellings |= {squeeze(name): name for name in names}
    nearest = difflib.get_close_matches(squeeze(written)[:40], spellings, n=1, cutoff=0.6)
    advice = f"did you mean {spellings[nearest[0]]!r}?" if nearest else f"the names are {', '.join(names)}"
    return f"unknown name {quoted(written)}; {advice}"
