import asyncio
import gc
import stat
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.hosts import SAMPLES, python, sample
from support.running import needs_tshark, run

from scapy_snow3g import ArgumentError, CaptureError, MissingToolError, decrypt, pyshark_capture

pytest.importorskip("pyshark")
pytestmark = needs_tshark
UMTS, UMTS_KEYS = sample("umts")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """The temporary folder, which every test must leave empty."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("WIRESHARK_CONFIG_DIR", str(tmp_path))
    yield folder
    assert list(folder.iterdir()) == []


def pings():
    return pyshark_capture(UMTS, UMTS_KEYS, display_filter="icmp.type == 8")


@pytest.mark.parametrize("name", SAMPLES)
def test_each_message_is_dissected_and_has_its_result(name):
    capture, keys = sample(name)
    with pyshark_capture(capture, keys) as clear:
        packets = list(clear)
    assert [bytes(each.result.packet) for each in packets] == [
        data for _, data in run(capture, keys).messages
    ]
    assert not [each.number for each in packets if "_ws.malformed" in each]
    protected = list(decrypt(capture, keys))
    assert all(each.result in protected for each in packets if each.result.count is not None)
    echoes = [each for each in packets if "icmp" in each]
    assert len(echoes) == 8
    assert [int(each.icmp.seq) for each in echoes] == [each.result.packet["ICMP"].seq for each in echoes]


def test_a_filter_can_name_our_verdict():
    with pyshark_capture(*sample("forged"), display_filter='frame.comment contains "integrity bad"') as clear:
        (packet,) = clear
    assert (packet.result.frame, packet.result.integrity, packet.result.bearer) == (19, "bad", "RB3")
    assert packet.data.gsm_a_gm_sm_ip4_address == "10.45.0.2"


def test_every_way_to_take_packets_gives_results():
    frames, seen = [21, 25, 29, 33], []
    with pings() as clear:
        assert (clear.next().result.frame, clear[3].result.frame) == (21, 33)
    with pings() as clear:
        clear.apply_on_packets(seen.append)
        clear.load_packets()
        assert [each.result.frame for each in clear] == [each.result.frame for each in seen] == frames


@pytest.mark.parametrize("option", ["use_json", "use_ek"])
def test_other_modes_of_pyshark(option, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pyshark_capture(UMTS, UMTS_KEYS, display_filter="icmp.type == 8", **{option: True}) as clear:
        assert [each.result.frame for each in clear] == [21, 25, 29, 33]


def test_summaries_are_refused():
    with pytest.raises(ArgumentError, match="only_summaries"):
        pyshark_capture(UMTS, only_summaries=True)


def test_in_a_thread_and_after_asyncio_run():
    def count():
        with pings() as clear:
            return sum(1 for _ in clear)

    asyncio.run(asyncio.sleep(0))
    with ThreadPoolExecutor() as pool:
        assert (count(), pool.submit(count).result()) == (4, 4)


def test_within_a_running_loop(scratch):
    async def main():
        seen = []
        async with pyshark_capture(UMTS, UMTS_KEYS, eventloop=asyncio.get_running_loop()) as clear:
            await clear.packets_from_tshark(seen.append)
        assert not list(scratch.iterdir())
        return seen

    assert asyncio.run(main())[-1].result.frame == 37


def test_as_in_a_notebook_where_a_loop_runs_and_nothing_is_awaited():
    async def cell():
        with pings() as clear:
            frames = [each.result.frame for each in clear]
        with pings() as clear:
            clear.load_packets()
            loaded = len(clear)
        with pings() as clear:
            first = clear[0].result.frame
        with pytest.raises(CaptureError), pyshark_capture(UMTS, UMTS_KEYS, display_filter="no such") as clear:
            list(clear)
        return len(frames), loaded, first == frames[0]

    assert asyncio.run(cell()) == (4, 4, True)


def test_the_folder_is_private_and_goes_on_an_early_close(scratch):
    clear = pings()
    (folder,) = scratch.iterdir()
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    clear.next()
    clear.close()
    assert not folder.exists()
    clear.close()
    with pytest.raises(ArgumentError, match="closed"):
        list(clear)


def test_the_folder_goes_when_the_capture_is_dropped(scratch):
    assert pings().next().result.frame == 21
    gc.collect()
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("ending", ["", "raise SystemExit"])
def test_the_folder_goes_at_exit(scratch, monkeypatch, ending):
    monkeypatch.setenv("TMPDIR", str(scratch))
    script = """
import sys, scapy_snow3g
clear = scapy_snow3g.pyshark_capture(*sys.argv[1:])
print(clear.input_filepath, clear[0].number)"""
    assert python(f"{script}\n{ending}", *sample("gprs")).startswith(str(scratch))


def test_the_folder_goes_on_an_error(scratch):
    with pytest.raises(CaptureError, match="is not a capture") as held:
        pyshark_capture(UMTS_KEYS)
    assert not list(scratch.iterdir()), held
    with pytest.raises(TypeError, match="no_such_option") as held:
        pyshark_capture(UMTS, no_such_option=1)
    assert not list(scratch.iterdir()), held


def test_a_wrong_filter_is_an_error_and_not_an_empty_capture():
    with (
        pyshark_capture(UMTS, display_filter="no.such.field") as clear,
        pytest.raises(CaptureError) as raised,
    ):
        list(clear)
    assert "no.such.field" in str(raised.value)


def test_missing_tools_say_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(MissingToolError, match="apt install tshark"):
        pings()
    monkeypatch.setitem(sys.modules, "pyshark", None)
    with pytest.raises(MissingToolError, match=r"pip install 'scapy-snow3g\[pyshark\]'"):
        pings()
