import re
from pathlib import Path

import pytest
from support.key_files import contents, load

from scapy_snow3g.keys import schema

PAGE = (Path(__file__).parents[2] / "docs" / "key-files.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```(toml|json|yaml|csv)\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize("example", [text for _, text in EXAMPLES], ids=[kind for kind, _ in EXAMPLES])
def test_each_example_loads(tmp_path, example):
    (entry,) = load(tmp_path, example)
    assert all(key.hex() in example for key in entry.keys.values())
    assert entry.keys


def test_the_examples_in_other_formats_agree(tmp_path):
    as_json, as_yaml, as_csv = (contents(load(tmp_path, text)) for kind, text in EXAMPLES if kind != "toml")
    assert as_json == as_yaml == as_csv


def test_every_name_is_documented():
    tables = [schema.UE, schema.DCH, *map(schema.bearer_readers, schema.BEARER_NAMES)]
    assert [name for table in tables for name in table if f"`{name}`" not in PAGE] == []
