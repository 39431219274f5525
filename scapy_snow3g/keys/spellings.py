"""What other programs call the parts of a SIM. A new spelling is one more word here."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

Part = Literal["k", "op", "opc", "op_type", "auth", "imsi", "msin", "hplmn", "mcc", "mnc", "count", "other"]

_OWNER = "ue|u?sim|uicc|full|lte|subscriber|subscription|permanent|sec|secret|security|auth|authentication"
# Each is matched against the last words of a name, which are in lower case and joined by "_".
_SPELLINGS: dict[Part, str] = {
    "opc": r"op_?c(_?(key|code))?",
    "op": r"op(_?(key|code|opc))?|operator_?(key|code)|optkey",
    "k": rf"ki?|^key|({_OWNER})_?(key|ki)",
    "op_type": r"opc?_?type|op_?opc_?select|^type",
    "auth": r"algo(rithm)?(_?id)?|auth(_?type)?|^aud",
    "imsi": r"imsi|supi|^ue_?id",
    "msin": r"msin",
    "hplmn": r"hplmn|plmn(_?id)?",
    "mcc": r"mcc",
    "mnc": r"mnc",
    "count": r"^(ue_?)?count",
    # As long as a key, and known to be something else.
    "other": r"ki[cdk]|eki|rand|autn|u?uid|oid|protection_?parameter_?id",
}
_PATTERNS = {
    part: re.compile(rf"(?:^|_)(?:{words})(?:_?(?:value|hex|dec|identity))?$")
    for part, words in _SPELLINGS.items()
}
_WORD = re.compile(r"[A-Z]*[a-z]+|[A-Z]+")
_GENERATION = re.compile(r"[2-5]g", re.IGNORECASE)
_LONGEST_NAME = 200


class Meaning(NamedTuple):
    part: Part | None
    # What tells UE1_KI from UE2_KI, and PIXEL_KI from MODEM_KI.
    number: str
    prefix: str


@lru_cache(maxsize=1024)
def meaning(name: str) -> Meaning:
    plain = _GENERATION.sub("_", name[-_LONGEST_NAME:])
    words, number = "_".join(_WORD.findall(plain)).lower(), " ".join(re.findall("[0-9]+", plain))
    for part, pattern in _PATTERNS.items():
        if found := pattern.search(words):
            # A card's key for 2G has nothing to do with its OP.
            return Meaning(
                part, "2G" if part == "k" and "2G" in name.upper() else number, words[: found.start()]
            )
    return Meaning(None, number, "")
