"""Length indicators, PDCP headers and reassembly, under ciphering."""

import random

import pytest
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6
from support import umts_messages as rrc
from support.running import run
from support.umts_traffic import KEYS, Call, assert_opened, indicators, shaken

from scapy_snow3g import DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts.umts_rlc import Contents
from scapy_snow3g.systems.umts.reassembly import FIRST_POSITION, MAX_SDU_PDUS, Reassembler


def bearer(mode="AM", size=42, **described):
    return Call().connect().secure().set_up(mode=mode, size=size, **described)


@pytest.mark.parametrize("together", [1, 5])
@pytest.mark.parametrize(("mode", "size"), [("AM", 42), ("UM", 41), ("AM", 130), ("UM", 129)])
def test_sdus_that_end_at_every_place_in_a_pdu(mode, size, together):
    call = bearer(mode, size)
    for length in range(270):
        call.send(5, UPLINK, *(call.packet(length) for _ in range(together)))
    assert_opened(run(call.frames(), KEYS), call)


def test_large_packets_across_the_sn_wrap():
    call = bearer().ping(20, size=8972)
    assert call.senders[5, UPLINK].count >> 12 == 0x21
    assert_opened(run(call.frames(), KEYS), call)


def test_flexible_pdus_that_end_an_sdu_by_their_header():
    call = bearer(li_bits=15)
    call.pdu(5, DOWNLINK, 2, call.packet(1400))
    packet = call.packet(100)
    call.pdu(5, DOWNLINK, 0, packet[:50])
    call.pdu(5, DOWNLINK, 2, packet[50:])
    call.pdu(5, DOWNLINK, 1, indicators([30], 15) + call.packet(2))  # small, but with the configured LI size
    assert_opened(run(call.frames(), KEYS), call)


@pytest.mark.parametrize("li_bits", [7, 15])
def test_the_alternative_e_bit(li_bits):
    call = bearer("UM", li_bits=li_bits, alt_e_bit=True)
    call.pdu(5, DOWNLINK, 0, call.packet())
    call.pdu(5, DOWNLINK, 1, indicators([-3], li_bits) + call.packet())
    packet = call.packet()
    for li, part in ((-4, packet[:25]), (-2, packet[25:50]), (10, packet[50:])):
        call.pdu(5, DOWNLINK, 1, indicators([li], li_bits) + part)
    if li_bits == 15:
        call.pdu(5, DOWNLINK, 1, indicators([-6], 15) + call.packet() + b"\xff")
    assert_opened(run(call.frames(), KEYS), call)


def test_a_retransmission_may_gain_a_piggybacked_status():
    call = bearer().ping()
    packet = call.packet(2)
    call.pdu(5, UPLINK, 1, (indicators([30, -1]) + packet).ljust(40, b"\0"))
    call.senders[5, UPLINK].count -= 1
    call.pdu(5, UPLINK, 1, (indicators([30, -2]) + packet + b"\x02\x00\x20").ljust(40, b"\0"))
    assert_opened(run(call.frames(), KEYS), call)


@pytest.mark.parametrize("signalled", [True, None])
@pytest.mark.parametrize("header", [b"\x00", b"\x20\x00\x07"], ids=["data", "seqnum"])
def test_pdcp_headers_are_taken_off(header, signalled):
    call = bearer(pdcp_header=signalled).ping(3, header=header)
    assert_opened(run(call.frames(), KEYS), call)


def test_compressed_packets_come_out_as_data():
    call = bearer(pdcp_header=True, compression=True)
    call.send(5, UPLINK, b"\x03compressed header")
    outcome = run(call.frames(), KEYS)
    assert_opened(outcome, call)
    assert outcome.messages[-1] == ("data", b"compressed header")


@pytest.mark.parametrize("size", [42, 300])
def test_ipv6(size):
    call = bearer(size=size, li_bits=15 if size > 126 else 7)
    for number in range(4):
        call.packets.append(bytes(IPv6(src="2001:db8::1", dst="2001:db8::2") / UDP() / bytes(40 * number)))
        call.send(5, number % 2, call.packets[-1])
    outcome = run(call.frames(), KEYS)
    assert_opened(outcome, call)
    assert set(outcome.column("deciphered", "umts-rlc")) == {"confirmed"}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("mode", "size", "reach"), [("AM", 42, 60), ("AM", 200, 60), ("UM", 41, 7)])
def test_each_sdu_that_arrives_whole_comes_out_once(mode, size, reach, seed):
    rng, call = random.Random(seed), bearer(mode, size)
    opening, call.pdus, needed = call.pdus, [], []
    for _ in range(60):
        needed += call.send(5, UPLINK, *(call.packet(rng.randrange(150)) for _ in range(rng.randint(1, 3))))
    call.pdus = opening + shaken(call.pdus, rng, reach=reach)
    outcome, arrived = run(call.frames(), KEYS), set(call.pdus)
    whole = [packet for packet, pdus in zip(call.packets, needed, strict=True) if arrived.issuperset(pdus)]
    assert sorted(outcome.packets) == sorted(whole)
    assert outcome.column("count", "umts-rlc") == [pdu.count for pdu in call.pdus if pdu.count]
    assert "bad" not in outcome.column("integrity")


@pytest.mark.parametrize("seed", range(8))
def test_each_rrc_message_that_arrives_whole_verifies(seed):
    rng, call = random.Random(seed), bearer().ping()
    opening, call.pdus, before = call.pdus, [], len(call.signed)
    needed = [
        call.signal(3, UPLINK, rrc.direct_transfer(UPLINK, rng.randbytes(rng.randint(2, 40))))
        for _ in range(80)
    ]
    call.pdus = opening + shaken(call.pdus, rng, reach=8)
    records, arrived = run(call.frames(), KEYS).of("umts-rrc")[before:], set(call.pdus)
    whole = [one for one, pdus in zip(call.signed[before:], needed, strict=True) if arrived.issuperset(pdus)]
    assert sorted((each["count"], each["integrity"]) for each in records) == [
        (one.count, "ok") for one in whole
    ]


def test_a_clear_message_waits_for_its_retransmitted_start():
    call = Call().connect()
    for octet in range(0, 128, 2):  # whatever its tail looks like
        first, *rest = call.signal(3, UPLINK, rrc.direct_transfer(UPLINK, bytes([octet]) * 30))
        call.pdus[-1 - len(rest) :] = *rest, first
    assert [data for _, data in run(call.frames()).messages] == [message for _, _, message in call.messages]


def test_reassembly_holds_no_more_than_its_window():
    reassembler, middle = Reassembler(8, FIRST_POSITION, lambda _: False), Contents([], b"part")
    for position in range(FIRST_POSITION, FIRST_POSITION + 20 * MAX_SDU_PDUS, 2):
        assert reassembler.feed(position, middle, None) == []
    held = [each for each in vars(reassembler).values() if isinstance(each, dict | set)]
    assert 0 < max(map(len, held)) <= 2 * (8 + MAX_SDU_PDUS)
