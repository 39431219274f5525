"""Memory is bounded in handsets: under small limits, few stay alive, and nothing is lost."""

import gc
import io
from collections import Counter

import pytest
from support import gprs_traffic, many_handsets, user_plane
from support.many_handsets import CARRIERS, NumberedPhone
from support.radio_traffic import Drb
from support.running import pcap, ping, run, udp

from scapy_snow3g.api.inputs import key_entries
from scapy_snow3g.capture.source import Source
from scapy_snow3g.capture.writer import PcapngWriter
from scapy_snow3g.cli.key_tree import key_texts
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.pipeline.engine import Engine
from scapy_snow3g.pipeline.output import CaptureOutput, as_json, verdicts
from scapy_snow3g.report.report import Report
from scapy_snow3g.report.survey import Survey
from scapy_snow3g.report.text import summary_text

LISTED = 2


@pytest.fixture
def shrink(monkeypatch):
    def apply():
        for name, value in {
            "systems.registry.MAX_OCTETS": 160_000,
            "systems.nas.subscriber._TRIED_BY_MAC": 2,
            "systems.gprs.system._MAX_RECENT": 8,
            "systems.gprs.system._MAX_WITHOUT_TLLI": 2,
            "pipeline.engine.WINDOW_FRAMES": 24,
            "pipeline.summary.MAX_HANDSETS_LISTED": LISTED,
            "pipeline.summary._MAX_GAPPED": 2,
            "report.survey.MAX_HANDSETS_LISTED": LISTED,
            "report.report.FIRST_HANDSETS": LISTED,
            "cli.key_tree.MAX_EVENTS": 16,
            "capture.duplicates.MAX_DATAGRAMS": 4,
            "capture.source.CHUNK": 512,
        }.items():
            monkeypatch.setattr(f"scapy_snow3g.{name}", value)
        gc.freeze()  # so that counting and collecting see only what is made from here on

    yield apply
    gc.unfreeze()


def traffic(carrier, handsets):
    return [frame for number in range(handsets) for frame in CARRIERS[carrier](number)]


def alive():
    gc.collect()
    counts = Counter(map(type, gc.get_objects()))
    return counts[Handset] + counts[Receiver]


def start(frames, keys):
    engine = Engine(key_entries(keys))
    return engine, engine.run([Source(io.BytesIO(pcap(frames)))])


def decrypt(frames, keys):
    engine, batches = start(frames, keys)
    written = []
    output = CaptureOutput(PcapngWriter(written.append), "both")
    engine.hurry_to(output)
    for batch in batches:
        output.write(batch)
    return engine.summary


@pytest.mark.parametrize("carrier", CARRIERS)
def test_few_handsets_stay_alive_and_every_verdict_is_the_same(carrier, shrink):
    number = 100 if carrier.endswith("-data") else 32
    frames, keys = traffic(carrier, number), many_handsets.keys(carrier)
    roomy = run(frames, keys)
    records, total, handsets = roomy.records, roomy.summary.total, len(roomy.summary.handsets)
    assert (roomy.summary.shortcomings(), roomy.summary.forgotten) == ([], 0)
    del roomy
    shrink()
    engine, batches = start(frames, keys)
    again, counts = [], []
    for at, batch in enumerate(batches):
        again += map(as_json, verdicts(batch))
        if at % (len(frames) // 150 + 1) == 0:
            counts.append(alive())
    assert (again, engine.summary.total) == (records, total)
    assert len(engine.summary.handsets) + engine.summary.unlisted == handsets
    half = len(counts) // 2
    assert max(counts[half:]) <= 1.25 * max(counts[:half])


@pytest.mark.parametrize("command", ["inspect", "report", "keys"])
def test_no_command_keeps_handsets_alive(command, shrink):
    shrink()
    counts = []

    def counted(batches):
        for batch in batches:
            yield batch
            counts.append(alive())

    engine, batches = start(traffic("s1ap", 80), many_handsets.keys("s1ap"))
    if command == "inspect":
        assert Survey(counted(batches), engine.summary).as_json()["unlisted"] == 80 - LISTED
    elif command == "keys":
        text = "".join(key_texts(counted(batches), "tree", print))
        assert all(many_handsets.vector(number)[2].hex() in text for number in range(80))
    else:
        report = Report(["capture"])
        for batch in counted(batches):
            report.add(batch)
        assert "80 handsets" in report.render(engine.summary)
    assert max(counts[len(counts) // 2 :]) <= 1.25 * max(counts[: len(counts) // 2])


def test_the_summary_counts_what_was_forgotten_and_what_is_not_listed(shrink):
    shrink()
    engine, batches = start(traffic("lte-pdcp-data", 100), user_plane.LTE_KEYS)
    list(batches)
    gc.collect()
    remembered = sum(type(each) is Receiver for each in gc.get_objects())
    text = summary_text(engine.summary)
    assert f"{100 - remembered} silent handsets had to be forgotten" in text
    assert "The first 2 handsets are listed, and 98 more are not" in text


@pytest.mark.parametrize("read", [decrypt, lambda *given: run(*given).summary], ids=["fast", "plain"])
def test_an_active_handset_is_not_forgotten(read, shrink):
    """One that came back would be listed anew, and its first row would stop growing."""
    shrink()
    session, frames = gprs_traffic.Session(0xC0009999).use(gprs_traffic.KEYS, "GEA3", None), []
    for number in range(100):
        frames += session.begin_capture().ping(2).frames() + CARRIERS["gb-data"](number)
    summary = read(frames, {**gprs_traffic.KEYS, "cipher": "GEA3"})
    first = next(iter(summary.handsets.values()))
    assert (first.handset.label, first.bearers["SAPI3"].protected) == ("0xc0009999", 400)
    assert summary.forgotten > 70


def test_user_data_keeps_a_subscriber_known_for_its_next_connection(shrink):
    shrink()
    phone, frames = NumberedPhone("lte", "mac", 1000).attach(), []

    def take():
        frames.extend(phone.capture.frames)
        phone.capture.forget()

    for rnti in (5000, 6000):
        phone.rnti = rnti
        phone.service_request()
        phone.secure_radio()
        phone.add_bearers(Drb())
        for number in range(rnti, rnti + 12):
            phone.ping()
            take()
            frames.extend(CARRIERS["lte-mac"](number + 2000))
    outcome = run(frames, many_handsets.keys("lte-mac"))
    assert outcome.summary.forgotten > 12
    assert (outcome.summary.shortcomings(), outcome.found) == ([], {})


def load_test(handsets):
    """All attach, and then each sends data in turn."""
    phones, frames = [NumberedPhone("lte", "mac", number) for number in range(handsets)], []
    for step in (NumberedPhone.attach, NumberedPhone.ping):
        for phone in phones:
            step(phone)
            frames += phone.capture.frames
            phone.capture.forget()
    return frames


def test_the_summary_names_the_variable_that_keeps_a_load_test_open(shrink, monkeypatch):
    shrink()
    frames, keys = load_test(12), many_handsets.keys("lte-mac")
    short = run(frames, keys).summary
    assert short.shortcomings()
    assert "To keep more, raise SNOW3G_HANDSET_MIB." in summary_text(short)
    monkeypatch.setenv("SNOW3G_HANDSET_MIB", "1")
    roomy = run(frames, keys).summary
    assert (roomy.shortcomings(), roomy.forgotten) == ([], 0)


@pytest.mark.parametrize("value", ["0", "-1", "1.5", "2G"])
def test_a_limit_that_is_no_number_of_mib_is_refused(value, monkeypatch):
    monkeypatch.setenv("SNOW3G_HANDSET_MIB", value)
    with pytest.raises(ArgumentError, match="SNOW3G_HANDSET_MIB must be a whole number"):
        Engine([])


def test_forgotten_tunnels_are_counted(monkeypatch):
    monkeypatch.setattr("scapy_snow3g.systems.lte_nr.f1._MAX_TEIDS", 2)
    notes = run(traffic("f1", 3), many_handsets.keys("f1")).summary.notes()
    assert [note.times for text, note in notes if "F1-U tunnels" in text] == [4]


def test_the_earlier_connections_of_one_handset_are_forgotten(shrink):
    shrink()
    phone = NumberedPhone("lte", "ap", 0).attach()
    for _ in range(100):
        phone.ue += 1
        phone.service_request()
    summary = phone.capture.read(many_handsets.keys("s1ap")).summary
    assert (summary.shortcomings(), summary.forgotten, len(summary.handsets)) == ([], 0, 1)
    assert "earlier connections had to be forgotten" in summary_text(summary)


def test_pdus_that_wait_for_a_key_get_their_verdicts(shrink):
    shrink()
    outcome = run(traffic("lte-pdcp-data", 100), {"up_enc": bytes(16), "cipher": "EEA1"})
    assert outcome.summary.forgotten > 50
    assert (outcome.summary.total.protected, len(outcome.records)) == (100, 100)


def test_missing_pdus_are_counted_once_whoever_is_forgotten(shrink):
    shrink()
    frames = []
    for ue in range(50):
        frames += [udp(user_plane.lte(ping(count), count, ue=ue)) for count in (0, 1, 4, 5)]
    text = summary_text(run(frames, user_plane.LTE_KEYS).summary)
    assert "100 missing PDCP PDUs: 2 on DRB1 dl of 0, 2 on DRB1 dl of 1, and more." in text
