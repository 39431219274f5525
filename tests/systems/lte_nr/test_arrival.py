"""A handset that comes by an S1 or N2 handover, in a capture of the target alone."""

import pytest
from support import nr_messages
from support.radio_traffic import UL, Capture, Drb, Phone, assert_opened
from support.running import json_lines, pcap, snow3g

systems = pytest.mark.parametrize("system", ["lte", "nr"])
carriers = pytest.mark.parametrize("carrier", ["mac", "pdcp"])
PCI = 301


def prepared(system, carrier="mac", *, core=True, arfcn=None, algorithms=None, names_arfcn=True, **options):
    """The handset has been in another cell, and the target has acknowledged its handover."""
    drbs = Drb(1, "AM", 15 if system == "lte" else 18, lcid=7), Drb(2, "UM", lcid=5)
    capture = options.pop("capture", Capture())
    phone = Phone(system, carrier, **options).attach(*drbs)
    phone.capture, messages = capture, phone.messages
    before = {"cipher": phone.algorithms[0], "integrity": phone.algorithms[1], "arfcn": phone.arfcn}
    target = {"pci": PCI, "arfcn": arfcn, "rnti": phone.rnti + 100, "ncc": 2}
    if not names_arfcn:
        before["arfcn"] = target["arfcn"] = None
    if algorithms:
        target |= {"cipher": algorithms[0], "integrity": algorithms[1]}
    if system == "nr":
        target["bearers"] = [nr_messages.srb(1, reestablish=True)]
        target["bearers"] += [phone.config(drb, reestablish=True) for drb in drbs]
    request, answer = messages.handover_containers(
        messages.reconfiguration(**target), drbs=[phone.config(drb) for drb in drbs], **before
    )
    phone.pci, phone.arfcn, phone.algorithms = PCI, arfcn or phone.arfcn, algorithms or phone.algorithms
    phone.rnti += 100
    phone.change_base(2)
    phone.restart()
    if core:
        core_id = phone.ids["core_id"]
        phone.emit_core(messages.handover_request(ncc=2, nh=phone.sync, container=request, core_id=core_id))
        phone.emit_core(messages.handover_acknowledge(container=answer, **phone.ids))
    return phone


def arrive(phone, pings=3):
    phone.rrc(UL, phone.messages.reconfiguration_complete())
    phone.chat()
    phone.ping(pings)
    return phone


@systems
@carriers
@pytest.mark.parametrize("changes", [{}, {"arfcn": 2100, "algorithms": (3, 2)}])
def test_the_request_and_its_acknowledge_open_all(system, carrier, changes):
    phone = arrive(prepared(system, carrier, **changes))
    assert_opened(phone.capture.read(), phone.capture)


@systems
@carriers
def test_two_handsets_arrive_in_the_other_order(system, carrier):
    capture = Capture()
    phones = [prepared(system, carrier, capture=capture, number=number) for number in range(2)]
    for phone in reversed(phones):
        arrive(phone)
    assert_opened(capture.read(), capture)


@systems
def test_the_next_handover_follows_from_the_first(system):
    phone = arrive(prepared(system))
    phone.hand_over(pci=7)
    phone.ping()
    assert_opened(phone.capture.read(), phone.capture)


@systems
def test_a_handover_that_never_came_leaves_its_rnti_to_others(system):
    expected = prepared(system)
    other = Phone(system, capture=expected.capture, number=1)
    other.rnti = expected.rnti
    other.attach()
    assert_opened(other.capture.read(other.sim), other.capture)


@systems
def test_a_wrong_mac_on_arrival_is_bad(system):
    phone = prepared(system)
    phone.rrc(UL, phone.messages.reconfiguration_complete(), forged=True)
    assert phone.capture.read().column("integrity") == ["bad"]


@systems
def test_a_container_that_cannot_be_read_is_named(system):
    phone = Phone(system)
    phone.emit_core(phone.messages.handover_request(ncc=1, nh=bytes(range(32)), container=b"\0\2\xff\xff"))
    phone.emit_core(phone.messages.handover_acknowledge(container=b"\0\1\xff"))
    phone.emit_mac(UL, (1, b"\x80\0\0\0\0\0\0\0\1"))
    assert any(
        "a Handover Request or its Acknowledge was not read" in each for each in phone.capture.read().notes
    )


@systems
@carriers
@pytest.mark.parametrize("given", [("pci", "arfcn"), ("arfcn",)])
def test_nh_from_the_key_file(system, carrier, given):
    phone = arrive(prepared(system, carrier, core=False), pings=0)
    outcome = phone.capture.read({"nh": phone.sync.hex()} | {name: getattr(phone, name) for name in given})
    assert_opened(outcome, phone.capture)
    assert outcome.found.get(("", "pci")) == (None if "pci" in given else PCI)


@systems
@pytest.mark.parametrize(
    ("hints", "advice"), [({}, "give `pci` and `arfcn`"), ({"pci": 5, "arfcn": 9}, "check `pci` and `arfcn`")]
)
def test_nh_without_its_cell_gets_advice(system, hints, advice):
    phone = arrive(prepared(system, core=False), pings=0)
    outcome = phone.capture.read({"nh": phone.sync.hex()} | hints)
    assert outcome.column("integrity") == ["unchecked"] * 3
    assert all(advice in reason for reason in outcome.column("reason"))


@systems
@pytest.mark.parametrize(
    ("core", "event"), [(True, "handover into this cell: "), (False, "nh, pci and arfcn")]
)
def test_inspect_tells_of_it(system, core, event, tmp_path):
    (tmp_path / "capture").write_bytes(pcap(arrive(prepared(system, core=core)).capture.frames))
    (survey,) = json_lines(snow3g("inspect", tmp_path / "capture", "--json").stdout)
    (handset,) = survey["handsets"]
    assert [event in each["event"] for each in handset["security"]] == [True]
    assert bool(handset["keys_in_capture"]) == core


@systems
def test_without_the_acknowledge_the_cell_from_the_key_file_is_enough(system):
    phone = arrive(prepared(system), pings=0)
    del phone.capture.items[1]
    assert_opened(phone.capture.read({"pci": PCI, "arfcn": phone.arfcn}), phone.capture)


@systems
def test_an_rnti_that_another_handset_had_before(system):
    earlier = Phone(system, number=1)
    earlier.rnti = 170
    phone = arrive(prepared(system, capture=earlier.attach().capture))
    assert_opened(phone.capture.read(earlier.sim), phone.capture)


def test_the_ssb_s_frequency_is_found_where_no_container_names_it():
    phone = arrive(prepared("nr", arfcn=125050, names_arfcn=False))
    outcome = phone.capture.read()
    assert_opened(outcome, phone.capture)
    assert outcome.found["", "arfcn"] == 125050


@systems
@carriers
@pytest.mark.parametrize("late", [1, 2], ids=["acknowledge", "both"])
@pytest.mark.parametrize("after", [1, 8], ids=["one frame", "user data"])
def test_the_core_s_messages_come_after_the_handset(system, carrier, late, after):
    phone = arrive(prepared(system, carrier))
    phone.hand_over(pci=7)
    phone.ping()
    items = phone.capture.items
    items[2 - late : 2 + after] = items[2 : 2 + after] + items[2 - late : 2]
    assert_opened(phone.capture.read(), phone.capture)
