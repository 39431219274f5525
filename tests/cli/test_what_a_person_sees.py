"""The text of the commands can be read, and searched with grep."""

import os
import re
from html import unescape

from support.running import PCAPS, snow3g

WRONG_SIM = "--key", "k=" + "11" * 16, "--key", "opc=" + "22" * 16


def test_the_header_of_verify_stands_once_above_its_columns():
    header, *lines = snow3g("verify", PCAPS / "lte.pcap", "-k", PCAPS / "lte.toml").stdout.splitlines()
    assert header.split()[:4] == ["frame", "protocol", "handset", "bearer"]
    assert {line.index("COUNT") for line in lines} == {header.index("count")}
    assert {line.index("MAC") for line in lines} == {header.index("integrity")}


def test_a_piped_summary_keeps_each_sentence_on_one_line():
    done = snow3g("verify", PCAPS / "lte.pcap", *WRONG_SIM, env=os.environ | {"COLUMNS": "40"})
    advice = done.stderr.split("\n\n")[-1].splitlines()
    assert max(map(len, advice)) > 80
    assert all(re.fullmatch(r"(Frame|\d+ PDUs, from frame) \d+: .*\.", line) for line in advice)


def test_the_report_shows_names_as_code():
    page = snow3g("verify", PCAPS / "lte.pcap", *WRONG_SIM, "--html", "-").stdout
    assert "<code>opc</code>" in page
    assert "`" not in unescape(page)


def test_inspect_does_not_call_a_bearer_unsigned_whose_configuration_is_ciphered():
    closed = snow3g("inspect", PCAPS / "5g.pcap").stdout
    assert re.search(r"DRB1 +NEA1 +8 +8 +\?\n", closed)
    assert "up_enc and up_int." in closed
    assert "?" not in snow3g("inspect", PCAPS / "5g.pcap", "-k", PCAPS / "5g.toml").stdout
