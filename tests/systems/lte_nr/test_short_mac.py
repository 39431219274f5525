"""ShortMAC-I and resumeMAC-I. Their inputs are encoded by pycrate, from the ASN.1 of the UE variables."""

import pytest
from support import nr_messages
from support.radio_traffic import UL, Capture, Phone, assert_opened

systems = pytest.mark.parametrize("system", ["lte", "nr"])


def attached(system, *, sib1=True, **options):
    phone = Phone(system, **options)
    phone.cell_id = 0x19B01
    if sib1:
        phone.broadcast()
    return phone.attach()


def read(phone, **options):
    return phone.capture.read(phone.sim | {"pci": phone.pci, "arfcn": phone.arfcn}, **options)


def requests(outcome):
    return [(each["integrity"], each["reason"]) for each in outcome.records if each["bearer"] == "SRB0"]


@systems
@pytest.mark.parametrize("integrity", [1, 2, 3])
def test_right_ones(system, integrity):
    phone = attached(system, algorithms=(1, integrity))
    phone.reestablish()
    phone.suspend_and_resume(1)
    outcome = read(phone)
    assert requests(outcome) == [("ok", None)] * 2
    assert_opened(outcome, phone.capture)


def test_the_full_i_rnti_comes_on_ccch1():
    phone = attached("nr")
    phone.suspend_and_resume(full=True)
    outcome = read(phone)
    assert_opened(outcome, phone.capture)
    assert [name for name, _ in outcome.messages if "ul.ccch" in name] == [
        "nr-rrc.ul.ccch",
        "nr-rrc.ul.ccch1",
    ]


@systems
@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"part": slice(0, 2)}, "the first 16 bits"),
        ({"part": slice(3, 1, -1)}, "octets swapped"),
        ({"direction": 0}, "DIRECTION 0"),
        ({"count": 0, "bearer": 0, "direction": 0}, "all zeros"),
        ({"count": 1, "bearer": 1}, "COUNT and BEARER 1"),
        ({"count": 77}, "is wrong although its key and inputs are known"),
    ],
)
def test_wrong_ones_are_bad_and_the_rest_still_opens(system, mistake, words):
    phone = attached(system)
    phone.reestablish(**mistake)
    phone.chat()
    outcome = read(phone)
    ((integrity, reason),) = requests(outcome)
    assert integrity == "bad"
    assert words in reason
    assert outcome.column("integrity")[-3:] == ["ok"] * 3


@systems
def test_a_wrong_resume_mac_is_bad(system):
    phone = attached(system)
    phone.suspend_and_resume(short_mac=0x1234)
    assert [integrity for integrity, _ in requests(read(phone))] == ["bad"]


@systems
def test_without_the_cell_identity_it_is_said_to_be_unchecked(system):
    phone = attached(system, sib1=False)
    phone.reestablish(count=77)
    outcome = read(phone)
    assert requests(outcome) == []
    assert outcome.notes == [
        "a ShortMAC-I was not checked, since the capture has no SIB1 with the cell's identity"
    ]


@systems
@pytest.mark.parametrize(("cell_id", "integrity"), [(0x19B01, "ok"), (2, "ok"), (3, "unchecked")])
def test_with_several_cells_it_is_never_bad(system, cell_id, integrity):
    phone = attached(system)
    phone.cell_id = 2
    phone.broadcast()
    phone.cell_id = cell_id
    phone.reestablish()
    assert [each for each, _ in requests(read(phone))] == [integrity]


@systems
def test_another_cell_s_handset_with_the_same_rnti_is_not_bad(system):
    phone = attached(system)
    phone.rnti, old = 500, phone.rnti
    phone.common(UL, phone.messages.reestablishment_request(rnti=old, pci=99, short_mac=0x1234))
    assert [each for each, _ in requests(read(phone))] == ["unchecked"]


def test_over_f1_the_cell_identity_comes_with_the_request():
    phone = Phone("nr", "f1")
    phone.emit(nr_messages.f1_setup_request(pci=phone.pci, arfcn=368000, ssb_arfcn=phone.arfcn), "f1ap")
    phone.attach().reestablish(direction=0)
    assert [each for each, _ in requests(phone.capture.read(phone.sim))] == ["bad"]


@systems
def test_encrypt_fills_it_in(system):
    clear, protected = (attached(system, capture=Capture(clear=each)) for each in (True, False))
    for phone in (clear, protected):
        phone.reestablish()
    assert read(clear, mode="seal").frames == protected.capture.frames
