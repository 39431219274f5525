"""A replay and a reused COUNT are named. One message that is only seen twice is neither."""

import pytest
from support.radio_traffic import DL, SCTP_PROTOCOLS, UL, Phone, data_chunk, sctp
from support.running import ipv4, run

systems = pytest.mark.parametrize("system", ["lte", "nr"])
directions = pytest.mark.parametrize("direction", [UL, DL])
REUSED = "a PDU is replayed, or a COUNT reused"


def status_message(phone, cause=111):
    return bytes.fromhex("0760" if phone.lte else "7e0064") + bytes([cause])


def reasons(outcome):
    return [(each["frame"], each["integrity"], each["reason"]) for each in outcome.records if each["reason"]]


def assert_no_replay(outcome):
    assert reasons(outcome) == []
    assert set(outcome.column("integrity")) <= {"ok", "none"}
    assert REUSED not in outcome.summary.shortcomings()


def towards(host, frame):
    """The same SCTP chunks, in another association."""
    packet = frame[34:38] + bytes([0, 0, 0, host]) + frame[42:]
    return frame[:14] + ipv4(packet, 132, destination=bytes([192, 0, 2, host]))


@systems
@directions
@pytest.mark.parametrize("carrier", ["ap", "pdcp"])
@pytest.mark.parametrize("between", [0, 3, 40])
def test_a_replay_names_the_first_frame(system, carrier, direction, between):
    phone = Phone(system, carrier).attach()
    pdu = phone.protect(direction, status_message(phone))
    phone.nas(direction, pdu)
    first = len(phone.capture.items)
    phone.talk(between)
    phone.nas(direction, pdu)
    again = len(phone.capture.items)
    phone.talk(2)
    outcome = phone.capture.read(phone.sim)
    ((frame, integrity, reason),) = reasons(outcome)
    assert (frame, integrity) == (again, "ok")
    assert "replay" in reason
    assert f"frame {first}" in reason
    assert REUSED in outcome.summary.shortcomings()
    assert (outcome.summary.status(), outcome.summary.status(strict=True)) == (0, 1)


@systems
@pytest.mark.parametrize("between", [255, 256, 300])
def test_a_replay_from_an_earlier_overflow(system, between):
    phone = Phone(system, "ap").attach()
    pdu = phone.protect(DL, status_message(phone))
    phone.nas(DL, pdu)
    phone.talk(between)
    phone.nas(DL, pdu)
    phone.talk(2)
    outcome = phone.capture.read(phone.sim)
    ((_, _, reason),) = reasons(outcome)
    assert ("replay" in reason, outcome.summary.status(strict=True)) == (True, 1)


@systems
def test_an_opening_message_replayed_on_a_new_connection(system):
    phone = Phone(system, "ap").attach()
    phone.ue += 1
    phone.service_request()
    first, opening = len(phone.capture.items), phone.capture.items[-1]
    phone.talk()
    phone.capture.items.append(opening)
    ((frame, _, reason),) = reasons(phone.capture.read(phone.sim))
    assert (frame, f"frame {first}" in reason) == (first + 3, True)


@systems
@directions
@pytest.mark.parametrize("carrier", ["ap", "pdcp"])
def test_another_message_under_a_used_count(system, carrier, direction):
    phone = Phone(system, carrier).attach()
    for cause in (111, 98):
        phone.nas_counts[False, direction] = 9
        phone.nas(direction, phone.protect(direction, status_message(phone, cause)))
    outcome = phone.capture.read(phone.sim)
    ((frame, integrity, reason),) = reasons(outcome)
    assert (frame, integrity) == (len(phone.capture.items), "ok")
    assert "COUNT" in reason
    assert "replay" not in reason
    assert REUSED in outcome.summary.shortcomings()


@systems
@pytest.mark.parametrize("bundled", [False, True])
def test_sctp_retransmissions(system, bundled):
    phone = Phone(system, "ap").attach()
    items = enumerate(phone.capture.items)
    chunks = [data_chunk(data, SCTP_PROTOCOLS[via], tsn) for tsn, (via, data) in items]
    again = (
        [sctp(*chunks[3:])] if bundled else [towards(7, sctp(each))[:34] + sctp(each)[34:] for each in chunks]
    )
    outcome = run(phone.capture.frames + again, phone.sim)
    assert_no_replay(outcome)
    assert len(outcome.records) == len(phone.capture.sent)


@systems
def test_a_retransmission_by_rlc_or_a_repeated_procedure(system):
    phone = Phone(system).attach()
    start = len(phone.capture.items)
    phone.talk()
    phone.capture.items += phone.capture.items[start:]
    phone.authenticate(protected=True)  # the same messages and COUNTs, under a new key
    phone.secure_nas()
    phone.talk(3)
    assert_no_replay(phone.capture.read(phone.sim))


def renewed(phone):
    phone.attach()
    phone.authenticate(protected=True)
    phone.secure_nas()
    phone.talk()
    phone.ue += 1
    phone.service_request()
    phone.talk()
    return phone.attach()


@systems
@pytest.mark.parametrize("lag", [0, 1], ids=["in turn", "two messages at a time"])
def test_both_legs_of_a_proxy(system, lag):
    phone = renewed(Phone(system, "ap"))
    frames, both = phone.capture.frames, []
    for at in range(0, len(frames), lag + 1):
        both += [towards(host, each) for host in (8, 9) for each in frames[at : at + lag + 1]]
    outcome = run(both, phone.sim)
    assert_no_replay(outcome)
    assert len(outcome.records) == 2 * len(phone.capture.sent)


class Split(Phone):
    """Each NAS message is captured on both sides of the base station."""

    def connect(self, nas, tmsi=None):
        super().connect(nas, tmsi)
        self.emit_core(self.messages.initial_ue_message(nas, ran_id=self.ue, tmsi=tmsi))

    def nas(self, direction, pdu):
        if direction == DL:
            self.emit_core(self.messages.downlink_nas_transport(pdu, **self.ids))
        super().nas(direction, pdu)
        if direction == UL:
            self.emit_core(self.messages.uplink_nas_transport(pdu, **self.ids))


@pytest.mark.parametrize(("system", "carrier"), [("nr", "f1"), ("nr", "mac"), ("lte", "mac")])
@pytest.mark.parametrize("replayed", [False, True])
def test_both_sides_of_a_base_station(system, carrier, replayed):
    phone = renewed(Split(system, carrier))
    pdu = phone.protect(DL, status_message(phone))
    phone.nas(DL, pdu)
    if replayed:
        phone.nas(DL, pdu)
    outcome = phone.capture.read(phone.sim)
    if replayed:
        assert {"replay" in reason for _, _, reason in reasons(outcome)} == {True}
    else:
        assert_no_replay(outcome)


@pytest.mark.parametrize("carrier", ["nas", "gsmtap"])
def test_a_log_holds_the_service_request_as_its_own_plain_twin(carrier):
    phone = Phone("lte", carrier).attach()
    phone.service_request()
    phone.capture.items.append(phone.capture.items[-1])
    phone.talk()
    assert_no_replay(phone.capture.read(phone.sim))
