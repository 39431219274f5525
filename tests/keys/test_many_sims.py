import json
import tracemalloc

from support.key_files import OPC, K, load
from support.running import PCAPS, snow3g

from scapy_snow3g.keys.formats import braces
from scapy_snow3g.keys.ring import MAX_KEPT_SIMS

SAMPLE_SIM = {"k": "465b5ce8b199b49faa5f0a2ee238a6bc", "opc": OPC}


def others(number):
    return [{"k": f"{n:032x}", "opc": OPC} for n in range(number)]


def test_a_long_list_is_never_in_memory_as_a_whole_tree(tmp_path, monkeypatch):
    number = 3000
    content = json.dumps({"ue": others(number)}).encode()

    def beyond_the_entries(part_size):
        monkeypatch.setattr(braces, "PART_SIZE", part_size)
        tracemalloc.start()
        entries = load(tmp_path, content)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert len(entries) == number
        return peak - kept

    assert beyond_the_entries(100) < beyond_the_entries(number + 1) - 200 * number


def test_the_last_of_many_sims_is_found_and_one_left_out_is_named(tmp_path):
    keys = tmp_path / "keys"
    keys.write_text(json.dumps({"sims": [{"k": K[1:]}, *others(MAX_KEPT_SIMS), SAMPLE_SIM]}))
    done = snow3g("verify", "--strict", PCAPS / "lte.pcap", "-k", keys)
    assert done.returncode == 0
    assert f"snow3g: warning: {keys}:1: k has 31 hex digits" in done.stderr
