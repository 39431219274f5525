import base64
import hashlib
import io
import re
import subprocess
import tomllib
import tracemalloc
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from support.hosts import SAMPLES, USER_KEY, ciphered_pings, sample
from support.running import needs_tshark, pcap, run, snow3g

from scapy_snow3g import DOWNLINK, UPLINK
from scapy_snow3g.api.inputs import key_entries
from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.capture.source import Source
from scapy_snow3g.codecs.gprs import gmm
from scapy_snow3g.inference.verdict import Correction, Handset, KeyUse, Message, Milestone, Outcome, Verdict
from scapy_snow3g.keys.ring import KeyRing
from scapy_snow3g.pipeline.engine import Engine
from scapy_snow3g.report.report import Report

GOOD = Outcome("EEA1", "EIA1", "ok", "confirmed")
BAD = GOOD._replace(integrity="bad")
UNCHECKED = GOOD._replace(integrity="unchecked", deciphered="failed")
HOSTILE = "</title></style>\"'><script>alert(1)</script><img src=x onerror=alert(1)>&amp;"
ELEMENTS = """html head meta title style body header footer section details summary aside div span p a b small
h1 h2 ul ol li dl dt dd table tr th td figure figcaption svg path polyline text"""


def page_of(capture, keys):
    engine, report, uses = Engine(key_entries(keys)), Report(["test"]), []
    for frames in engine.run([Source(capture)]):
        report.add(frames)
        uses += [event for frame in frames for event in frame.events if type(event) is KeyUse]
    return report.render(engine.summary), uses


def body(page):
    return ElementTree.fromstring(page[page.index("<body>") : page.index("</html>")])


def text(element):
    return " ".join(" ".join(element.itertext()).split())


def ladders(page):
    """For each handset drawn, the rows: frame, text and verdicts."""
    return {
        text(each.find("summary/h2")): [
            (int(row[0].text), text(row[2]), text(row[3])) for row in each.find(".//ol")[1:]
        ]
        for each in body(page).iter("details")
    }


def rungs(page):
    (rows,) = ladders(page).values()
    return [rung for _, rung, _ in rows]


class Bench:
    """Feeds a report with events made to order."""

    def __init__(self, name="test"):
        self.report, self.summary = Report([name]), Engine([]).summary
        self._ring, self._interface, self.number = KeyRing([]), Interface(1), 0

    def handset(self, label="1"):
        return Handset("lte", label, self._ring)

    def add(self, *events, seconds=None):
        self.number += 1
        frame = Frame(self.number, self._interface, (seconds or 0) * 10**6 or self.number * 1000, b"", 0)
        frame.events += events
        self.summary.count([frame])
        self.report.add([frame])

    def verdict(self, handset, count, outcome=GOOD, name=None, direction=DOWNLINK, reason=None):
        stream = handset.stream("pdcp-lte", "SRB1" if name else "DRB1", direction)
        verdict = Verdict(stream, self.number + 1, count, outcome, b"")
        verdict.messages = (Message("lte-rrc.dl.dcch" if name else "ip", b"", name or ""),)
        verdict.reason = reason or (None if outcome is GOOD else f"because it is {outcome.integrity}")
        return verdict

    def pdu(self, *arguments, **options):
        self.add(verdict := self.verdict(*arguments, **options))
        return verdict

    @property
    def page(self):
        return self.report.render(self.summary)


def test_the_command_draws_the_forged_sample(tmp_path):
    capture, keys = sample("forged")
    assert snow3g("verify", capture, "-k", keys, "--html", tmp_path / "out.html").returncode == 1
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    rows = ladders(page)["UMTS 0x00100001 (sample phone)"]
    assert rows[0] == (1, "rrcConnectionRequest RB0", "clear")
    assert (10, "security mode, PS: UEA2 and UIA2", "") in rows
    assert (12, "securityModeComplete RB2 · COUNT 40,960", "MAC ok") in rows
    assert (20, "user data RB5 · 16 PDUs · from COUNT 49,152", "16 deciphered") in rows
    ((frame, rung, _),) = [row for row in rows if row[2] == "bad MAC"]
    assert (frame, rung.split()[0], "the MAC is wrong" in rung) == (19, "downlinkDirectTransfer", True)
    arrows = [each.get("class") for each in body(page).iter("p") if "arrow" in each.get("class", "")]
    assert arrows[:2] == ["arrow ul", "arrow dl"]
    assert text(body(page).find("header/p")) == "1 bad MAC"
    assert text(body(page).find("section/dl/dt")) == "Frame 19"
    captions = [text(each) for each in body(page).iter("figcaption")]
    assert captions == ["RB2 COUNT-C", "RB2 COUNT-I", "RB3 COUNT-C", "RB3 COUNT-I", "RB5 COUNT-C"]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_page_holds_no_key_no_plaintext_and_no_false_gap(name):
    capture, keys = sample(name)
    page, uses = page_of(capture, keys)
    (given,) = tomllib.loads(Path(keys).read_text())["ue"]
    secrets = [value for value in given.values() if re.fullmatch("[0-9a-f]{32,}", str(value))]
    secrets += [key.hex() for use in uses for key in use.keys.keys.values()]
    secrets += [each for each in run(capture, keys).column("plaintext") if len(each) >= 12]
    assert uses
    assert [each for each in secrets if each[:12] in page.lower()] == []
    assert not [rung for rung in rungs(page) if re.search("missing|jumps|(RRC|NAS|GMM|SM) message", rung)]


def test_gprs_messages_are_named_once_each():
    rows = [rung.partition(" SAPI")[0] for rung in rungs(page_of(*sample("gprs"))[0])]
    for name in ("Attach Request", "Authentication and Ciphering Request", "Activate PDP Context Accept"):
        assert rows.count(name) == 1
    assert "LLC XID" in rows


@needs_tshark
def test_names_agree_with_wireshark():
    listing = subprocess.run(
        ["tshark", "-G", "values"], capture_output=True, text=True, errors="replace"
    ).stdout
    for kind, table in (("gmm", gmm.GMM), ("sm", gmm.SM)):
        found = re.findall(rf"^V\tgsm_a\.dtap\.msg_{kind}_type\t(\w+)\t(.*)", listing, re.MULTILINE)
        theirs = {int(number, 0): name.lower() for number, name in found}
        for number, name in table.items():  # theirs are abbreviated, and some add the direction
            words = zip(name.lower().split(), theirs[number].partition("(")[0].split(), strict=True)
            assert all(ours.startswith(word.rstrip(".")) for ours, word in words), name


def test_without_keys_nothing_looks_right():
    page = page_of(sample("umts")[0], None)[0]
    assert "not deciphered" in text(body(page).find("header/p"))
    assert 'class="chip ok"' not in page
    assert "ck" in text(body(page).find("section/dl"))


def test_an_empty_capture():
    assert text(body(page_of(io.BytesIO(pcap([])), None)[0]).find("header/p")) == "No protected PDU"


def test_input_stays_text_and_the_page_needs_nothing_else():
    bench = Bench("<b>\udcff\"'&.pcap")
    for handset in (bench.handset(HOSTILE), bench.handset("x" * 10**6)):
        handset.found[HOSTILE, HOSTILE] = HOSTILE
        bench.add(Milestone(handset, 1, HOSTILE))
        bench.pdu(handset, 0, BAD._replace(cipher=HOSTILE), HOSTILE, reason=HOSTILE)
    bench.summary.warnings.append(HOSTILE)
    page, seen = bench.page, SimpleNamespace(elements=set(), attributes=set())

    class Parser(HTMLParser):
        def handle_starttag(self, tag, attrs):
            seen.elements.add(tag)
            seen.attributes.update(name for name, value in attrs if not (name == "href" and value[0] == "#"))

    Parser().feed(page)
    assert seen.elements <= set(ELEMENTS.split())
    assert not [each for each in seen.attributes if re.match("on|src|href|style", each)]
    assert ladders(page)[f"LTE {HOSTILE}"][0] == (1, HOSTILE, "")
    assert text(body(page).find(".//h1")) == "<b>?\"'&.pcap"
    assert len(page.encode()) < 20_000
    (style,) = re.findall("<style>(.*)</style>", page, re.DOTALL)
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    assert f"\"default-src 'none'; style-src 'sha256-{digest}';" in page
    assert not re.search(r"url\(|@import", style)


def test_lost_pdus_are_counted_but_not_late_or_repeated_ones():
    frames, _ = ciphered_pings([0, 1, 2, 5, 3, 3, 6, 10, 11, 1000, 1001])
    assert rungs(page_of(io.BytesIO(pcap(frames)), {"name": "a", "up_enc": USER_KEY.hex()})[0])[-3:] == [
        "user data DRB1 · 9 PDUs · from COUNT 0 · 4 PDUs missing",
        "DRB1 dl: COUNT jumps from 11 to 1,000",
        "user data DRB1 · 2 PDUs · from COUNT 1,000",
    ]


def test_gaps_in_signalling_before_and_after_new_keys():
    bench = Bench()
    handset = bench.handset()
    for name, count in zip("abc", (0, 1, 4), strict=True):
        bench.pdu(handset, count, name=name)
    bench.add(Milestone(handset, 4, "new keys"))
    for name, count in zip("de", (0, 2), strict=True):
        bench.pdu(handset, count, name=name)
    bench.add(bench.verdict(handset, 3, name="f"), seconds=100)
    assert [rung.partition(" SRB1 ·")[0] for rung in rungs(bench.page)] == [
        *("a", "b", "SRB1 dl: 2 PDUs missing", "c", "new keys"),
        *("d", "SRB1 dl: 1 PDU missing", "e", "nothing for 100 s", "f"),
    ]


def test_a_correction_replaces_its_verdict():
    bench = Bench()
    handset = bench.handset()
    early = [bench.pdu(handset, 0, UNCHECKED, "a"), bench.pdu(handset, 0, UNCHECKED)]
    assert 'class="marks unread"' in bench.page
    for verdict, name in zip(early, ("a", None), strict=True):
        later = bench.verdict(handset, 0, name=name)
        later.frame = verdict.frame
        bench.add(Correction(verdict), later)
    assert [(frame, said) for frame, _, said in ladders(bench.page)["LTE 1"]] == [
        (1, "MAC ok"),
        (2, "MAC ok"),
    ]
    assert not re.search('class="[^"]*unread|because', bench.page)


def test_a_long_story_is_cut_without_hiding_a_bad_mac():
    bench = Bench()
    handset = bench.handset()
    for count in range(3000):
        bench.pdu(handset, count, BAD if count == 1700 else UNCHECKED, "ab"[count % 2])
    for count in range(3000):
        bench.pdu(handset, count, GOOD if count % 20 else BAD, "ab"[count % 2], UPLINK)
    rows = ladders(bench.page)["LTE 1"]
    assert len(rows) < 330
    assert (1701, "a SRB1 · COUNT 1,700 because it is bad", "bad MAC") in rows
    assert rows[-1][0] == 6000
    shown = [re.search(r"([\d,]*) ?bad MAC", verdicts) for _, _, verdicts in rows]
    assert sum(int(each[1] or 1) for each in shown if each) == 151


def test_user_data_takes_no_more_room_as_it_grows():
    bench, sizes = Bench(), []
    handset = bench.handset()
    tracemalloc.start()
    for counts in (range(2048), range(2048, 32768)):
        for count in counts:
            bench.pdu(handset, count, BAD if count == 20_000 else GOOD)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 50_000
    assert ladders(bench.page)["LTE 1"] == [
        (
            1,
            "user data DRB1 · 32,768 PDUs · from COUNT 0 Frame 20001: because it is bad",
            "1 bad MAC 32,767 MAC ok",
        )
    ]
    (chart,) = body(bench.page).iter("svg")
    left, right = (float(chart.find("polyline").get("points").split()[n].split(",")[0]) for n in (0, -1))
    (mark,) = re.findall(r"M([\d.]+)", chart.find("path[@class='marks bad']").get("d"))
    assert (float(mark) - left) / (right - left) == pytest.approx(20_000 / 32_768, abs=0.002)
    assert [each.text for each in chart.iter("text")][:2] == ["0", "32,767"]
    assert len(bench.page) < 16_000


def test_one_bad_handset_among_thousands_comes_first():
    bench = Bench()
    for number in range(5000):
        bench.pdu(bench.handset(str(number)), 0, BAD if number == 4900 else UNCHECKED, "a")
    page = bench.page
    assert next(iter(ladders(page).items())) == (
        "LTE 4900",
        [(4901, "a SRB1 · COUNT 0 because it is bad", "bad MAC")],
    )
    listed = [text(row) for row in body(page).find("section/div/table")]
    assert (listed[1], listed[-1]) == ("LTE 4900 1 bad MAC", "all other handsets 4,800 not deciphered")
    assert len(page) < 200_000
