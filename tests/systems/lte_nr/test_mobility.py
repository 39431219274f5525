"""Handover, re-establishment and resume, and identities that are used again."""

import pytest
from support import lte_messages, nr_messages
from support.radio_traffic import DL, UL, Capture, Drb, Phone, assert_opened, cipher, kdf
from support.running import run

systems = pytest.mark.parametrize("system", ["lte", "nr"])
carriers = pytest.mark.parametrize("carrier", ["mac", "pdcp"])
FREQUENCIES = {"lte": 66786, "nr": 632256}


def attached(system, carrier, **options):
    """DRB1 goes on counting through a change of keys, and DRB2 does not."""
    return Phone(system, carrier, **options).attach(Drb(1, "AM", mac_i=system == "nr"), Drb(2, "UM"))


def check(phone, keys=None):
    phone.ping(2)
    phone.talk()
    outcome = phone.capture.read(keys or phone.sim)
    assert_opened(outcome, phone.capture)
    return outcome


@systems
@carriers
@pytest.mark.parametrize("hops", [(0, 0), (1, 0, 2), (7, 3)])
def test_handovers(system, carrier, hops):
    phone = attached(system, carrier)
    for number, each in enumerate(hops):
        phone.hand_over(each, pci=5 + number, arfcn=None if number else FREQUENCIES[system])
        phone.ping()
    check(phone)


@systems
@carriers
@pytest.mark.parametrize("hops", [0, 2])
def test_the_frequency_is_found(system, carrier, hops):
    phone = attached(system, carrier)
    phone.arfcn = {"lte": 300, "nr": 125050}[system]
    phone.hand_over(hops)
    phone.ping()
    phone.hand_over(pci=3)
    assert check(phone).found["", "arfcn"] == phone.arfcn


@systems
@carriers
@pytest.mark.parametrize("hops", [0, 1])
@pytest.mark.parametrize("pci", [None, 77])
def test_reestablishment(system, carrier, hops, pci):
    phone = attached(system, carrier)
    phone.reestablish(hops, pci)
    check(phone, phone.sim | {"arfcn": phone.arfcn})


@systems
@pytest.mark.parametrize("hops", [0, 3])
def test_reestablishment_without_the_ccch(system, hops):
    phone = attached(system, "pdcp")
    phone.with_ccch = False
    phone.reestablish(hops)
    check(phone, phone.sim | {"pci": phone.pci, "arfcn": phone.arfcn})


def test_reestablishment_over_f1_takes_the_cell_from_the_setup():
    phone = Phone("nr", "f1")
    phone.emit(nr_messages.f1_setup_request(pci=phone.pci, arfcn=368000, ssb_arfcn=phone.arfcn), "f1ap")
    phone.attach().reestablish(1)
    phone.talk()
    assert_opened(phone.capture.read(phone.sim), phone.capture)


@systems
@carriers
def test_a_failed_handover_goes_back_to_the_old_key(system, carrier):
    phone = attached(system, carrier)
    phone.command_handover(hops=1)
    phone.pci = 1
    phone.reestablish()
    check(phone, phone.sim | {"arfcn": phone.arfcn})


@systems
@carriers
@pytest.mark.parametrize("hops", [0, 1])
def test_resume(system, carrier, hops):
    phone = attached(system, carrier)
    phone.suspend_and_resume(hops)
    check(phone, phone.sim | {"pci": phone.pci, "arfcn": phone.arfcn})


@systems
@carriers
def test_old_pdus_in_flight_are_opened_sealed_and_rewritten(system, carrier):
    def scene(capture):
        phone = attached(system, carrier, capture=capture)
        phone.command_handover(arfcn=FREQUENCIES[system])
        phone.ping(2)
        if not capture.clear:
            phone.chat()
        phone.arrive()
        phone.ping()
        return phone

    phone = scene(Capture())
    assert_opened(phone.capture.read(phone.sim), phone.capture)
    rewritten = phone.capture.read(phone.sim, mode="rewrite").frames
    assert run(rewritten, phone.sim, mode="seal").frames == phone.capture.frames


@systems
def test_handover_with_a_new_root_key_and_other_algorithms(system):
    phone = attached(system, "mac")
    phone.authenticate(protected=True)
    phone.secure_nas()
    phone.command_handover(arfcn=FREQUENCIES[system], fresh_root=True, cipher=3, integrity=2)
    phone.algorithms, phone.rnti = (3, 2), phone.rnti + 100
    phone.derive_base(phone.uplink_count)
    phone.restart()
    phone.rrc(UL, phone.messages.reconfiguration_complete())
    check(phone)


@systems
def test_keys_that_end_at_a_handover_give_unchecked_and_never_bad(system):
    phone = attached(system, "mac")
    keys = {"id": 70, **{name: phone.key(name) for name in ("rrc_enc", "rrc_int", "up_enc", "up_int")}}
    phone.hand_over(1, arfcn=FREQUENCIES[system])
    phone.chat(2)
    verdicts = phone.capture.read(keys).column("integrity", f"pdcp-{system}")
    assert verdicts[-6:] == ["ok"] + 5 * ["unchecked"]


@systems
@pytest.mark.parametrize("carrier", ["mac", "rlc", "pdcp"])
@pytest.mark.parametrize("with_ccch", [True, False])
def test_several_handsets_and_an_identity_used_again(system, carrier, with_ccch):
    capture = Capture()
    phones = [Phone(system, carrier, capture, number=number) for number in range(4)]
    phones[3].ue = phones[3].rnti = phones[0].rnti
    for phone in phones:
        phone.with_ccch = with_ccch
        phone.attach()
    for phone in phones[1:] * 2:
        phone.ping()
        phone.talk()
    assert_opened(capture.read([phone.sim for phone in reversed(phones)]), capture)


def test_a_secondary_node_has_its_own_key_and_cell():
    phone = Phone("lte").attach()
    bearer = nr_messages.drb(2, lcid=4)
    secondary = nr_messages.secondary_reconfiguration(nr_messages.cell_group(bearer, pci=500, rnti=0x4601))
    config = nr_messages.bearer_config(bearer, cipher=2, integrity=2, key="secondary")
    phone.rrc(DL, lte_messages.reconfiguration(sk_counter=3, nr_bearer_config=config, nr_secondary=secondary))
    node = Phone("nr", capture=phone.capture, algorithms=(2, 2))
    node.rnti, node.base, node.drbs = 0x4601, kdf(phone.base, 0x1C, b"\0\3"), {"DRB2": Drb(2, lcid=4)}
    packet = node.packet()
    node.carry("DRB2", DL, b"\x80\0\0" + cipher(2, node.key("up_enc"), packet, 0, 1, DL))
    node.note("pdcp-nr", "DRB2", DL, 0, packet)
    check(phone)
