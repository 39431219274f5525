"""COUNT through wraps, gaps, loss and disorder, and from the middle of a stream."""

import random

import pytest
from support import lte_messages, nr_messages
from support.radio_traffic import DL, UL, Drb, Phone, assert_opened, seen

from scapy_snow3g.codecs.lte_nr import lte_rlc, nr_rlc

systems = pytest.mark.parametrize("system", ["lte", "nr"])
SIZES = [("lte", 7), ("lte", 12), ("lte", 15), ("lte", 18), ("nr", 12), ("nr", 18)]
RLC_FORMATS = [("lte", *form) for form in lte_rlc.FORMATS] + [("nr", *form) for form in nr_rlc.FORMATS]


def skip_to(phone, name, count):
    phone.counts[name, UL] = phone.counts[name, DL] = count


def as_hints(found):
    table = {"bearer": {}}
    for (bearer, name), value in found.items():
        (table["bearer"].setdefault(bearer, {}) if bearer else table)[name] = value
    return table


def base(phone):
    return {"kenb" if phone.lte else "kgnb": phone.base}


@pytest.mark.parametrize(("system", "sn_bits"), SIZES)
def test_drbs_wrap(system, sn_bits):
    phone = Phone(system, "pdcp").attach(Drb(mode="UM" if sn_bits == 7 else "AM", sn_bits=sn_bits))
    for quarter in range(1, 9):
        skip_to(phone, "DRB1", (quarter << sn_bits - 2) - 2)
        phone.ping(4)
    assert_opened(phone.capture.read(phone.sim), phone.capture)


@pytest.mark.parametrize(("system", "sn_bits"), [("lte", 5), ("nr", 12)])
def test_srbs_wrap(system, sn_bits):
    phone = Phone(system, "pdcp").attach()
    for quarter in range(2, 9):
        skip_to(phone, "SRB1", (quarter << sn_bits - 2) - 2)
        phone.chat(4)
    assert_opened(phone.capture.read(phone.sim), phone.capture)


@systems
@pytest.mark.parametrize(("name", "count"), [("DRB1", 3 * 4096 + 9), ("DRB1", 900 * 4096 + 9), ("SRB1", 0)])
def test_long_gaps(system, name, count):
    phone = Phone(system, "pdcp").attach(Drb(mac_i=system == "nr"))
    skip_to(phone, name, count or (5 << (5 if phone.lte else 12)) + 20)
    phone.ping(5)
    phone.chat(5)
    assert_opened(phone.capture.read(phone.sim), phone.capture)


@pytest.mark.parametrize(
    ("system", "carrier", "drb"),
    [
        ("lte", "pdcp", Drb(2)),
        ("lte", "rlc", Drb(2, "UM", 7, 5)),
        ("lte", "mac", Drb(1, "AM", 18)),
        ("lte", "mac", Drb(5, "UM", 12, lcid=3)),
        ("nr", "pdcp", Drb(2, sn_bits=18, mac_i=True, sdap=True)),
        ("nr", "mac", Drb(1, "AM", 12, 18, mac_i=True)),
        ("nr", "mac", Drb(4, "UM", 18, 6, lcid=4, sdap=True)),
    ],
)
def test_mid_stream_all_is_found_and_the_hints_work(system, carrier, drb):
    phone, name = Phone(system, carrier, algorithms=(3, 2)).attach(drb), f"DRB{drb.number}"
    phone.rlc_size = 30
    skip_to(phone, name, (41 << drb.sn_bits) + 50)
    phone.capture.forget()
    phone.ping(12)
    outcome = phone.capture.read(base(phone))
    assert_opened(outcome, phone.capture)
    assert (outcome.found[name, "hfn_ul"], outcome.found[name, "hfn_dl"]) == (41, 41)
    assert {bearer for bearer, _ in outcome.found} == {"", name}
    hinted = phone.capture.read(base(phone) | as_hints(outcome.found))
    assert_opened(hinted, phone.capture)
    assert hinted.found == {}


@systems
@pytest.mark.parametrize("directions", [(DL,), (UL, DL)])
def test_direction_and_sn_size_are_found(system, directions):
    phone = Phone(system, "pdcp").attach(Drb(sn_bits=18 if system == "lte" else 12))
    phone.capture.forget()
    for direction in directions * 8:
        pdu = phone.pdcp("DRB1", direction, phone.packet())
        phone.emit_pdcp("DRB1", direction, pdu, sn_bits=False, directed=False)
    assert_opened(phone.capture.read(base(phone)), phone.capture)


@systems
@pytest.mark.parametrize("carrier", ["mac", "pdcp"])
def test_mid_stream_signalling_and_the_nas_in_it(system, carrier):
    phone = Phone(system, carrier, algorithms=(2, 1)).attach()
    skip_to(phone, "SRB1", (3 << (5 if phone.lte else 12)) + 7)
    phone.nas_counts.update({(False, UL): 512, (False, DL): 512})
    phone.capture.forget()
    phone.talk(6)
    root = "kasme" if phone.lte else "kamf"
    outcome = phone.capture.read(base(phone) | {root: phone.root})
    assert_opened(outcome, phone.capture)
    assert (outcome.found["SRB1", "hfn_dl"], outcome.found["NAS", "hfn_ul"]) == (3, 2)


def test_hints_alone_open_what_has_no_proof():
    phone = Phone("lte", "pdcp").attach(Drb(rohc=True))
    skip_to(phone, "DRB1", 7 << 12)
    phone.capture.forget()
    phone.carry("DRB1", DL, phone.pdcp("DRB1", DL, b"compressed"))
    hints = {"cipher": "EEA1", "bearer": {"DRB1": {"hfn_dl": 7, "rohc": True}}}
    (record,) = phone.capture.read({"up_enc": phone.key("up_enc")} | hints).records
    assert (record["count"], record["deciphered"]) == (7 << 12, "unconfirmed")
    assert bytes.fromhex(record["plaintext"]) == b"compressed"


def pieces_of(rng, system, mode, sn_bits, sdus):
    """RLC PDUs, each with the octets that it carries of all SDUs laid end to end."""
    pieces, total = [], sum(map(len, sdus))
    if system == "lte":
        for number, start in enumerate(range(0, total, 70)):
            end = min(start + 70, total)
            middle = rng.randrange(start, end)
            cuts = [(start, end, None)]
            if mode == "AM" and middle > start and rng.random() < 0.3:
                cuts += [(start, middle, 0), (middle, end, middle - start)]
            for low, high, offset in cuts:
                parts, framing = lte_messages.rlc_cut(sdus, low, high)
                place = {"sn": number % (1 << sn_bits), "offset": offset, "last": high == end}
                pieces.append(
                    (
                        lte_messages.rlc_pdu(*parts, mode=mode, sn_bits=sn_bits, **place, **framing),
                        range(low, high),
                    )
                )
        return pieces
    start = sn = 0
    for sdu in sdus:
        sizes = rng.sample([25, 40, 1000], 2 if mode == "AM" and rng.random() < 0.3 else 1)
        for size in sizes:
            for at in range(0, len(sdu), size):
                part = sdu[at : at + size]
                place = {"sn": sn % (1 << sn_bits), "offset": at, "last": at + size >= len(sdu)}
                pdu = nr_messages.rlc_pdu(part, mode=mode, sn_bits=sn_bits, **place)
                pieces.append((pdu, range(start + at, start + at + len(part))))
        start, sn = start + len(sdu), sn + (mode == "AM" or sizes[0] < len(sdu))
    return pieces


@pytest.mark.parametrize(("system", "mode", "sn_bits"), RLC_FORMATS)
@pytest.mark.parametrize("seed", range(3))
def test_each_sdu_that_arrives_whole_comes_back(system, mode, sn_bits, seed):
    rng = random.Random(seed)
    phone = Phone(system).attach(Drb(), Drb(2, mode, 12, sn_bits, mac_i=system == "nr"))
    phone.add_bearers(Drb(3, mode, 12, sn_bits, mac_i=system == "nr"))
    sdus = [phone.pdcp("DRB3", DL, phone.packet()) for _ in range(150)]
    sent, phone.capture.sent = phone.capture.sent[-150:], phone.capture.sent[:-150]
    pieces = pieces_of(rng, system, mode, sn_bits, sdus)
    kept = [
        (at + 4 * rng.random(), piece)
        for at, piece in enumerate(pieces)
        for _ in range(rng.choice([0, 1, 1, 1, 1, 2]))
    ]
    for _, (pdu, _) in sorted(kept, key=lambda each: each[0]):
        phone.emit_rlc("DRB3", DL, pdu)
    arrived, start = {at for _, (_, octets) in kept for at in octets}, 0
    for sdu, expected in zip(sdus, sent, strict=True):
        if arrived.issuperset(range(start, start + len(sdu))):
            phone.capture.sent.append(expected)
        start += len(sdu)
    outcome = phone.capture.read(phone.sim)
    assert 50 < sum(each.bearer == "DRB3" for each in seen(outcome)) < 150
    assert_opened(outcome, phone.capture)


@systems
@pytest.mark.parametrize("carrier", ["mac", "pdcp"])
def test_no_lost_or_swapped_frame_makes_a_mac_bad(system, carrier):
    phone = Phone(system, carrier).attach()
    phone.chat()
    items = phone.capture.items
    for at in range(len(items) - 1):
        for instead in ([items[at + 1]], [items[at + 1], items[at]]):
            phone.capture.items = items[:at] + instead + items[at + 2 :]
            assert "bad" not in phone.capture.read(phone.sim).column("integrity"), (at, len(instead))
