"""The SIM in the settings of a soft handset: srsUE's `ue.conf` and UERANSIM's YAML."""

import re

from scapy_snow3g.keys import names
from scapy_snow3g.keys.document import Field, Table
from scapy_snow3g.keys.formats import yaml_file
from scapy_snow3g.keys.text import KeyText

_USIM = re.compile(r"^[ \t]*+\[ *usim *\]", re.MULTILINE | re.IGNORECASE)
# A file cut down to the SIM's own lines has none of these, and reads as our own YAML.
_UERANSIM = re.compile(r"""^["']?(gnbSearchList|mcc|imeiSv|sessions)["']? *:""", re.MULTILINE | re.IGNORECASE)
_YAML_START = re.compile(r"""---|%YAML|["']?[\w-]+["']? *:(\s|$)""")


def is_srsue(text: KeyText) -> bool:
    return bool(_USIM.search(text.head))


def srsue_sims(text: KeyText) -> list[Table]:
    sims: list[Table] = []
    in_usim = False
    for number, line in text.lines():
        name, _, value = re.split("[#;]", line)[0].partition("=")
        if line.startswith("["):
            if in_usim := bool(_USIM.match(line)):
                sims.append(Table([], text.where(number)))
        elif in_usim and name and names.squeeze(name) not in ("mode", "reader"):
            sims[-1].fields.append(Field(name, value.strip(" \t\"'"), text.where(number)))
    return sims


def is_ueransim(text: KeyText) -> bool:
    return bool(_YAML_START.match(text.first_line) and _UERANSIM.search(text.head))


def ueransim_sims(text: KeyText) -> list[Table]:
    return [_sim(document) for document in yaml_file.documents(text) if isinstance(document, Table)]


def _sim(settings: Table) -> Table:
    fields = [
        field for field in settings.fields if names.squeeze(field.name) in ("supi", "key", "op", "optype")
    ]
    by_name = {names.squeeze(field.name): field for field in settings.fields}
    mcc, mnc = by_name.get("mcc"), by_name.get("mnc")
    if fields and mcc and mnc and isinstance(mcc.value, str) and isinstance(mnc.value, str):
        fields.append(Field("plmn", mcc.value.zfill(3) + mnc.value.zfill(2), mcc.where))
    return Table(fields, settings.where)
