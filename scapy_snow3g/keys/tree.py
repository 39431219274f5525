"""Keys of one level, and the way down from them to the key of an algorithm."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.entry import KeyEntry

_LTE_PARENTS = {"nas": "kasme", "rrc": "kenb", "up": "kenb"}
_NR_PARENTS = {"nas": "kamf", "rrc": "kgnb", "up": "kgnb"}
_FROM_CK_IK = {"kc": kdf.kc, "kc128": kdf.kc128, "ki128": kdf.ki128}


@dataclass(eq=False)
class KeySet:
    entry: KeyEntry
    keys: Mapping[str, bytes] = field(repr=False)
    # Known to be the handset's current keys: by AUTN, by `id`, or by a proof of a sibling.
    certain: bool = False
    one_secret: bool = False  # all come from one key, so a proof of one proves all
    parent: "KeySet | None" = None
    how: str = ""
    fitted: bool = False  # they, or keys derived from them, have verified an AUTN or a PDU

    def child(self, how: str, *, certain: bool = True, **keys: bytes) -> "KeySet":
        """Keys derived from these. They are certain if these are, and the inputs were."""
        return KeySet(self.entry, keys, self.certain and certain, True, self, how)

    def whole_key(self, name: str, algorithm_number: int) -> bytes | None:
        """A key as given or derived: perhaps 256 bits, of which an algorithm takes the last 128."""
        keys = self.keys
        if name in keys:
            return keys[name]
        if name in _FROM_CK_IK and "ck" in keys and "ik" in keys:
            return _FROM_CK_IK[name](keys["ck"], keys["ik"])
        if name in ("ck", "ik") and "kc" in keys:
            return kdf.ck_ik_from_kc(keys["kc"])[name == "ik"]
        layer = name.partition("_")[0]
        if parent := keys.get(_LTE_PARENTS.get(layer, "")):
            return kdf.lte_algorithm_key(parent, name, algorithm_number, whole=True)
        if parent := keys.get(_NR_PARENTS.get(layer, "")):
            return kdf.nr_algorithm_key(parent, name, algorithm_number, whole=True)
        return None

    def lineage(self) -> Iterator["KeySet"]:
        """From the top down."""
        if self.parent:
            yield from self.parent.lineage()
        yield self
