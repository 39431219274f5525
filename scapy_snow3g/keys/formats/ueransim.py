"""The YAML file of a UERANSIM handset. Only the SIM is read from it."""

import re

from scapy_snow3g.keys import names
from scapy_snow3g.keys.build import entries_from_document
from scapy_snow3g.keys.document import Field, Table
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.formats import yaml_file
from scapy_snow3g.keys.text import KeyText

# A file cut down to the SIM's own lines has none of these, and reads as our own YAML.
_OWN_SETTING = re.compile(
    r"""^["']?(gnbSearchList|mcc|imeiSv|sessions)["']? *:""", re.MULTILINE | re.IGNORECASE
)
_FIRST_LINE = re.compile(r"""---|%YAML|["']?[\w-]+["']? *:(\s|$)""")
_SIM = ("supi", "key", "op", "optype")


def recognises(text: KeyText) -> bool:
    return bool(_FIRST_LINE.match(text.first_line) and _OWN_SETTING.search(text.head))


def read(text: KeyText) -> list[KeyEntry]:
    handsets = [_sim(document) for document in yaml_file.documents(text) if isinstance(document, Table)]
    return entries_from_document(list(handsets), text.filename)


def _sim(settings: Table) -> Table:
    fields = [field for field in settings.fields if names.squeeze(field.name) in _SIM]
    by_name = {names.squeeze(field.name): field for field in settings.fields}
    mcc, mnc = by_name.get("mcc"), by_name.get("mnc")
    if fields and mcc and mnc and isinstance(mcc.value, str) and isinstance(mnc.value, str):
        fields.append(Field("plmn", mcc.value.zfill(3) + mnc.value.zfill(2), mcc.where))
    return Table(fields, settings.where)
