"""No false `bad` and no garbage, and nothing vanishes unsaid."""

import pytest
from support import lte_messages
from support.radio_traffic import DL, UL, Drb, Phone, assert_opened

systems = pytest.mark.parametrize("system", ["lte", "nr"])


def check(phone):
    outcome = phone.capture.read(phone.sim)
    assert_opened(outcome, phone.capture)
    return outcome


def lose(phone, name, direction, number):
    items, sent = len(phone.capture.items), len(phone.capture.sent)
    for _ in range(number):
        data = phone.packet() if name in phone.drbs else phone.messages.reconfiguration_complete()
        phone.carry(name, direction, phone.pdcp(name, direction, data))
    del phone.capture.items[items:], phone.capture.sent[sent:]


def missing(outcome):
    return [each for each in outcome.summary.remarks() if "missing" in each]


@systems
@pytest.mark.parametrize("algorithms", [(1, 1), (0, 2)])
def test_without_a_channel_id_the_mac_tells_the_srb(system, algorithms):
    phone = Phone(system, "pdcp", algorithms=algorithms)
    phone.with_channel_id = False
    phone.attach()
    for _ in range(8):
        phone.rrc(UL, phone.messages.rrc("UL_DCCH", "counterCheckResponse"), "SRB2")
        phone.chat()
    assert check(phone).summary.shortcomings() == []


@systems
def test_without_a_channel_id_the_ip_header_tells_the_drb(system):
    phone = Phone(system, "pdcp")
    phone.with_channel_id = False
    phone.attach(Drb(1), Drb(3)).ping(3)
    check(phone)


@systems
def test_without_a_channel_id_a_wrong_mac_is_only_unchecked(system):
    phone = Phone(system, "pdcp")
    phone.with_channel_id = False
    phone.attach().rrc(UL, phone.messages.reconfiguration_complete(), forged=True)
    last = phone.capture.read(phone.sim).records[-1]
    assert last["integrity"] == "unchecked"
    assert "no RB identity" in last["reason"]


@pytest.mark.parametrize("carrier", ["mac", "rlc", "pdcp"])
@pytest.mark.parametrize("lost", [63, 64, 90, 126])
def test_a_voice_bearer_loses_more_than_half_its_sn_space(carrier, lost):
    """Nothing in a compressed packet vouches for a COUNT (TS 36.323 5.1.2.1.3)."""
    phone = Phone("lte", carrier).attach(Drb(1, "UM", 7, rohc=True))
    for _ in range(2):
        lose(phone, "DRB1", DL, lost)
        phone.ping(3)
    records = phone.capture.read(phone.sim).records
    assert [(each["count"], each["plaintext"]) for each in records[-12:]] == [
        (each.count, each.plaintext) for each in phone.capture.sent[-12:]
    ]


@systems
@pytest.mark.parametrize("carrier", ["mac", "pdcp"])
def test_a_um_bearer_with_ip_loses_more_than_half_its_sn_space(system, carrier):
    phone = Phone(system, carrier).attach(Drb(1, "UM", 12))
    phone.counts["DRB1", DL] += 3000
    phone.ping(3)
    assert missing(check(phone)) == ["Gaps in COUNT show 3,000 missing PDCP PDUs: 3,000 on DRB1 dl of 70."]


@systems
@pytest.mark.parametrize("carrier", ["mac", "pdcp"])
def test_missing_pdus_are_counted(system, carrier):
    phone = Phone(system, carrier).attach()
    assert missing(check(phone)) == []
    lose(phone, "DRB1", DL, 3)
    lose(phone, "SRB1", UL, 1)
    phone.ping()
    phone.chat()
    assert missing(check(phone)) == [
        "Gaps in COUNT show 4 missing PDCP PDUs: 3 on DRB1 dl of 70, 1 on SRB1 ul of 70."
    ]


@systems
def test_a_late_pdu_or_a_handover_is_no_gap(system):
    phone = Phone(system, "pdcp").attach(Drb(1), Drb(2, "UM"))
    late = phone.pdcp("DRB1", DL, phone.packet())
    phone.ping()
    phone.carry("DRB1", DL, late)
    phone.hand_over(arfcn=300)
    phone.ping()
    assert missing(check(phone)) == []


def test_a_modem_logs_ccch_messages_for_other_handsets():
    phone = Phone("lte", "modem")
    foreign = (
        lte_messages.setup(),
        lte_messages.reestablishment(),
        lte_messages.rrc("DL_CCCH", "rrcConnectionReject"),
    )
    send = phone.nas

    def interrupted(direction, pdu):
        for each in foreign:
            phone.common(DL, each)
        send(direction, pdu)

    phone.nas = interrupted
    phone.attach().service_request()
    phone.reestablish()
    phone.service_request()
    phone.talk(2)
    outcome = check(phone)
    assert len(outcome.summary.handsets) == 1
    assert outcome.summary.shortcomings() == []


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_srsran_s_segment_that_denies_beginning_an_sdu(order):
    """Its FI is wrong when a retransmitted segment begins where the PDU's last SDU does."""
    phone = Phone("lte").attach()
    first, second = (phone.pdcp("DRB1", DL, phone.packet()) for _ in range(2))
    sn = phone.rlc_sns["DRB1", DL]
    segments = (
        lte_messages.rlc_pdu(first, sn=sn, offset=0, last=False),
        lte_messages.rlc_pdu(second, sn=sn, offset=len(first), starts=False),
    )
    for index in order:
        phone.emit_rlc("DRB1", DL, segments[index])
    phone.rlc_sns["DRB1", DL] += 1
    phone.ping()
    assert missing(check(phone)) == []


@systems
@pytest.mark.parametrize("carrier", ["mac", "rlc", "pdcp"])
def test_a_replay_is_named_and_fails_strict(system, carrier):
    phone = Phone(system, carrier).attach()
    pdu = phone.pdcp("SRB1", UL, phone.messages.reconfiguration_complete())
    phone.carry("SRB1", UL, pdu)
    first = len(phone.capture.items)
    phone.chat()
    phone.carry("SRB1", UL, pdu)
    outcome = phone.capture.read(phone.sim)
    assert outcome.records[-1]["integrity"] == "ok"
    assert f"frame {first}" in outcome.records[-1]["reason"]
    assert outcome.summary.shortcomings() == ["a PDU is replayed, or a COUNT reused"]


@systems
@pytest.mark.parametrize("name", ["SRB1", "DRB1"])
def test_a_reused_count_is_named_and_fails_strict(system, name):
    phone = Phone(system).attach()
    messages = (
        phone.messages.reconfiguration_complete(),
        phone.messages.rrc("UL_DCCH", "counterCheckResponse"),
    )
    for message in messages:
        phone.carry(name, UL, phone.pdcp(name, UL, message if name == "SRB1" else phone.packet()))
        phone.counts[name, UL] -= 1
    outcome = phone.capture.read(phone.sim)
    assert outcome.records[-1]["plaintext"] == phone.capture.sent[-1].plaintext
    assert "COUNT" in outcome.records[-1]["reason"]
    assert outcome.summary.shortcomings() == ["a PDU is replayed, or a COUNT reused"]


@systems
@pytest.mark.parametrize("carrier", ["mac", "rlc"])
def test_a_retransmission_by_rlc_is_neither(system, carrier):
    phone = Phone(system, carrier).attach(Drb(mac_i=system == "nr"))
    start = len(phone.capture.items)
    phone.chat()
    phone.ping()
    again = phone.capture.items[start:]
    phone.talk()
    phone.capture.items += again
    assert check(phone).summary.shortcomings() == []


@systems
def test_a_retransmission_by_pdcp_after_a_handover_is_neither(system):
    phone = Phone(system).attach(Drb(mac_i=system == "nr"))
    packet = phone.packet()
    phone.carry("DRB1", DL, phone.pdcp("DRB1", DL, packet))
    phone.hand_over(arfcn=300)
    phone.counts["DRB1", DL] -= 1
    phone.carry("DRB1", DL, phone.pdcp("DRB1", DL, packet))
    assert check(phone).summary.shortcomings() == []
