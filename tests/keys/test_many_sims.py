import json
import os
import threading
import tracemalloc

import pytest
from support.key_files import OPC, K, hex_keys, load, refusal
from support.running import PCAPS, snow3g

from scapy_snow3g.keys import document
from scapy_snow3g.keys import load as loading
from scapy_snow3g.keys.ring import MAX_KEPT_SIMS

SAMPLE_SIM = {"k": "465b5ce8b199b49faa5f0a2ee238a6bc", "opc": OPC}
# The start of a list, and an item that takes one line or two.
LISTS = {
    "json": ('{"NAME": [\n', '{"k": "KEY"},\n', f'], "shared": {{"opc": "{OPC}"}}}}'),
    "yaml": ("NAME:\n", "- k: KEY\n", f"shared: {{opc: {OPC}}}"),
    "toml": ("\n", '[[NAME]]\nk = "KEY"\n', f'[shared]\nopc = "{OPC}"'),
}


def others(number):
    return [{"k": f"{n:032x}", "opc": OPC} for n in range(number)]


def listed(syntax, name, number):
    start, item, shared = LISTS[syntax]
    end = shared if name != "ue" else "]}" * (syntax == "json")
    items = "".join(item.replace("KEY", sim["k"]) for sim in others(number))
    return (start + items + end).replace("NAME", name)


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(document, "PART_SIZE", 600)
    monkeypatch.setattr(document, "MAX_VALUES", 700)


@pytest.mark.parametrize("syntax", LISTS)
def test_a_long_list_is_never_in_memory_as_a_whole_tree(tmp_path, monkeypatch, syntax):
    number = 3000
    content = listed(syntax, "ue", number).encode()

    def beyond_the_entries(part_size):
        monkeypatch.setattr(document, "PART_SIZE", part_size)
        tracemalloc.start()
        entries = load(tmp_path, content)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert len(entries) == number
        return peak - kept

    assert beyond_the_entries(600) < beyond_the_entries(10 * number) - 100 * number


@pytest.mark.usefixtures("small_parts")
@pytest.mark.parametrize("number", [299, 300, 301, 302, 1000])
@pytest.mark.parametrize("syntax", LISTS)
def test_every_part_of_a_long_list_gets_the_opc_that_follows_it(tmp_path, syntax, number):
    entries = load(tmp_path, listed(syntax, "sims", number))
    assert hex_keys(entries) == others(number)
    assert entries[-1].source.endswith(f"keys:{1 + number * LISTS[syntax][1].count(chr(10))}")


@pytest.mark.usefixtures("small_parts")
@pytest.mark.parametrize(("syntax", "line"), [("json", 901), ("yaml", 901), ("toml", 1801)])
def test_a_mistake_far_down_a_long_list_has_its_line(tmp_path, syntax, line):
    content = listed(syntax, "ue", 1000).replace(f"{899:032x}", K[1:])
    assert f"keys:{line}: k has 31 hex digits" in refusal(tmp_path, content)


def test_the_limit_on_entries_spares_small_files_of_our_own_and_logs(tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "MAX_ENTRIES", 5)
    files = listed("toml", "ue", 6), "".join(f"[RRC] [I] K_eNB: {n + 1:064x}\n" for n in range(6))
    assert [len(load(tmp_path, content)) for content in files] == [6, 6]
    assert "more than 5 SIMs" in refusal(tmp_path, f'{{ue_db: [{{K: "{K}", count: 999999999}}]}}')
    monkeypatch.setattr(loading, "_ALWAYS_OPENS", 100)
    assert all("more than 5 SIMs" in refusal(tmp_path, content) for content in files)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_a_long_list_from_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_text, args=[json.dumps(others(2000))])
    writer.start()
    assert hex_keys(loading.load_keys(pipe)) == others(2000)
    writer.join()


def test_the_last_of_many_sims_is_found_and_one_left_out_is_named(tmp_path):
    keys = tmp_path / "keys"
    keys.write_text(json.dumps({"sims": [{"k": K[1:]}, *others(MAX_KEPT_SIMS), SAMPLE_SIM]}))
    done = snow3g("verify", "--strict", PCAPS / "lte.pcap", "-k", keys)
    assert done.returncode == 0
    assert f"snow3g: warning: {keys}:1: k has 31 hex digits" in done.stderr
