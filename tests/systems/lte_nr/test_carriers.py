"""One attach, in every carrier that it can come in."""

import struct

import pytest
from support.radio_traffic import DL, SCTP_PROTOCOLS, UL, Capture, Drb, Phone, assert_opened, data_chunk, sctp
from support.running import needs_tshark, pcap, run, stock_tshark, udp

RADIO = [(system, carrier) for system in ("lte", "nr") for carrier in ("mac", "rlc", "pdcp")]
ALL = [*RADIO, ("nr", "f1"), ("lte", "modem"), ("lte", "gsmtap")]
ALL += [(system, carrier) for system in ("lte", "nr") for carrier in ("ap", "nas")]


def attached(system, carrier, **options):
    phone = Phone(system, carrier, **options)
    return phone.attach(Drb(mac_i=system == "nr", sdap=system == "nr"))


def bare_udp(data):
    return b"\xbe\xef\xde\xad" + struct.pack(">HH", 8 + len(data), 0) + data


def exported(name, data):
    return struct.pack(">HH16s4x", 12, 16, name.encode()) + data


def awkward_sctp(capture):
    """Each message is cut in two, bundled with the next one's start, and sent twice."""
    chunks = []
    for via, data in capture.items:
        for flags, part in ((2, data[:-5]), (1, data[-5:])):
            chunks.append(data_chunk(part, SCTP_PROTOCOLS[via], len(chunks), flags))
    bundles = [chunks[:1], *(chunks[at : at + 2] for at in range(1, len(chunks), 2))]
    return [sctp(*bundle) for bundle in bundles for _ in range(2)]


@pytest.mark.parametrize(("system", "carrier"), ALL)
@pytest.mark.parametrize("algorithms", [(1, 1), (2, 3)])
def test_the_sim_opens_it(system, carrier, algorithms):
    phone = attached(system, carrier, algorithms=algorithms)
    outcome = phone.capture.read(phone.sim)
    assert_opened(outcome, phone.capture)
    assert len(outcome.packets) == 4 * len(phone.drbs)
    assert outcome.notes == []


@pytest.mark.parametrize(("system", "carrier"), ALL)
def test_wrong_keys_prove_nothing(system, carrier):
    names = ("kasme", "kenb", "kamf", "kgnb", "nas_enc", "nas_int", "rrc_enc", "rrc_int", "up_enc", "up_int")
    outcome = attached(system, carrier).capture.read([{"k": bytes(16)}, dict.fromkeys(names, b"\1" * 32)])
    assert "unchecked" in outcome.column("integrity")
    assert not {"ok", "bad"} & set(outcome.column("integrity"))
    assert "confirmed" not in outcome.column("deciphered")


@pytest.mark.parametrize(("system", "carrier"), RADIO)
@pytest.mark.parametrize("link_type", [149, 228, 252])
def test_framings_under_link_types(system, carrier, link_type):
    phone = attached(system, carrier)
    wrap = {
        149: bare_udp,
        228: lambda data: udp(data)[14:],
        252: lambda data: exported("udp", bare_udp(data)),
    }
    assert_opened(run(phone.capture.bare(link_type, wrap[link_type]), phone.sim), phone.capture)


@pytest.mark.parametrize(
    ("system", "carrier", "link_type", "magic", "dissector"),
    [
        ("lte", "mac", 147, b"mac-lte", "mac-lte-framed"),
        ("lte", "nas", 148, b"nas-eps", "nas-eps"),
        ("lte", "ap", 150, b"", "s1ap"),
        ("nr", "nas", 151, b"nas-5gs", "nas-5gs"),
        ("nr", "ap", 152, b"", "ngap"),
        ("nr", "mac", 157, b"mac-nr", "mac-nr-framed"),
    ],
)
def test_bare_messages(system, carrier, link_type, magic, dissector):
    phone = attached(system, carrier)
    phone.capture.items = [(via, data.removeprefix(magic)) for via, data in phone.capture.items]
    assert_opened(run(phone.capture.bare(link_type), phone.sim), phone.capture)
    assert_opened(
        run(phone.capture.bare(252, lambda data: exported(dissector, data)), phone.sim), phone.capture
    )


@pytest.mark.parametrize("link_type", [154, 156])
def test_bare_f1ap_and_its_tunnels(link_type):
    phone = attached("nr", "f1")
    names = {"f1ap": "f1ap", 2152: "gtp"}
    both = pcap([exported(names[via], data) for via, data in phone.capture.items], 252)
    assert_opened(run(both, phone.sim), phone.capture)
    phone.capture.items = [item for item in phone.capture.items if item[0] == "f1ap"]
    phone.capture.sent = [each for each in phone.capture.sent if each.bearer != "DRB1"]
    assert_opened(run(phone.capture.bare(link_type), phone.sim), phone.capture)


def test_tunnels_from_hints():
    phone = attached("nr", "f1")
    phone.capture.forget()
    phone.ping(3)
    hints = {"teid_ul": phone.teid("DRB1", UL), "teid_dl": phone.teid("DRB1", DL), "sn_bits": 12}
    keys = {"kgnb": phone.base, "bearer": {"DRB1": hints}}
    assert_opened(run(phone.capture.bare(156), keys), phone.capture)
    assert "give `teid_ul` and `teid_dl`" in run(phone.capture.bare(156), phone.sim).notes[0]


def signalling_over_sctp(system, carrier, **options):
    phone = attached(system, carrier, **options)
    phone.capture.items = [item for item in phone.capture.items if item[0] in SCTP_PROTOCOLS]
    phone.capture.sent = [each for each in phone.capture.sent if each.bearer != "DRB1"]
    return phone, awkward_sctp(phone.capture)


@pytest.mark.parametrize(("system", "carrier"), [("lte", "ap"), ("nr", "ap"), ("nr", "f1")])
def test_bundled_fragmented_and_retransmitted_chunks(system, carrier):
    phone, frames = signalling_over_sctp(system, carrier)
    assert_opened(run(frames, phone.sim), phone.capture)
    _, clear = signalling_over_sctp(system, carrier, capture=Capture(clear=True))
    assert run(clear, phone.sim, mode="seal").frames == frames


@needs_tshark
def test_rewritten_chunks_have_right_checksums(tmp_path):
    phone, frames = signalling_over_sctp("nr", "ap")
    rewritten = run(frames, phone.sim, mode="rewrite").frames
    assert rewritten != frames
    (tmp_path / "clear.pcap").write_bytes(pcap(rewritten))
    states = stock_tshark(
        tmp_path / "clear.pcap", "sctp", "sctp.checksum.status", options=["-o", "sctp.checksum:CRC-32C"]
    )
    assert states == ["1"] * len(frames)


@pytest.mark.parametrize(("system", "carrier"), ALL)
@pytest.mark.parametrize("copies", [1, 2])
def test_sealing_and_rewriting_are_inverse(system, carrier, copies):
    phone, twin = attached(system, carrier), attached(system, carrier, capture=Capture(clear=True))
    protected, clear = ([f for f in each.capture.frames for _ in range(copies)] for each in (phone, twin))
    assert run(clear, phone.sim, mode="seal").frames == protected
    rewritten = run(protected, phone.sim, mode="rewrite").frames
    assert run(rewritten, phone.sim, mode="seal").frames == protected
    # They differ from the clear frames in their MACs and checksums alone, where those have zeros.
    for ours, theirs in zip(rewritten, clear, strict=True):
        assert sum(a != b for a, b in zip(ours[46:], theirs[46:], strict=True)) <= 10
    assert rewritten != protected


@pytest.mark.parametrize(("system", "carrier"), [*RADIO, ("nr", "f1"), ("lte", "nas"), ("nr", "nas")])
def test_a_snap_length_never_makes_a_mac_bad(system, carrier):
    phone = attached(system, carrier)
    frames = phone.capture.frames
    for snap in range(50, max(map(len, frames)), 9):
        assert "bad" not in run(pcap(frames, snap=snap), phone.sim).column("integrity")


@pytest.mark.parametrize("carrier", ["mac", "rlc", "pdcp"])
def test_a_cut_pdu_says_so(carrier):
    phone = attached("nr", carrier)
    phone.rlc_size = 1000
    phone.carry("DRB1", DL, phone.pdcp("DRB1", DL, bytes(400)))
    phone.ping()
    records = run(pcap(phone.capture.frames, snap=200), phone.sim).records
    assert [each["integrity"] for each in records[-3:]] == ["unchecked", "ok", "ok"]
    assert "snap length" in records[-3]["reason"]
