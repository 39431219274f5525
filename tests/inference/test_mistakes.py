"""Each known mistake, planted in one PDU of a healthy stream, gets its explanation and no other."""

import pytest
from support import user_plane as up
from support.running import ping, run, udp
from support.user_plane import CIPHER_KEY, INTEGRITY_KEY

from scapy_snow3g import crypto
from scapy_snow3g.crypto.algorithms import CIPHERS, MACS

COUNT = 3 * 4096 + 20
HINTS = {"bearer": {"DRB2": {"hfn_dl": 3}}}
FIRST_HALVES = bytes(range(100, 116)), bytes(range(116, 132))
KEYS = (
    up.NR_KEYS | HINTS | {"up_enc": FIRST_HALVES[0] + CIPHER_KEY, "up_int": FIRST_HALVES[1] + INTEGRITY_KEY}
)


def sent(
    keys=(CIPHER_KEY, INTEGRITY_KEY), cipher=CIPHERS["NEA1"], mac=MACS["NIA1"], mac_only=False, **changes
):
    right = {"count": COUNT, "bearer": 1, "direction": 1}
    wrong = (right | changes).values()
    header = (0x8000 | COUNT & 0xFFF).to_bytes(2)
    mac_i = mac.keyed(keys[1])(header + ping(0), *wrong)
    return (
        up.nr_framing()
        + header
        + cipher.keyed(keys[0])(ping(0) + mac_i, *(right.values() if mac_only else wrong))
    )


def over_ciphertext():
    inputs, header = {"count": COUNT, "bearer": 1, "direction": 1}, (0x8000 | COUNT & 0xFFF).to_bytes(2)
    pdu = header + crypto.nea1(CIPHER_KEY, ping(0), **inputs)
    return up.nr_framing() + pdu + crypto.nia1(INTEGRITY_KEY, pdu, **inputs)


def words_reversed(key):
    return key[12:] + key[8:12] + key[4:8] + key[:4]


def both(change):
    return change(CIPHER_KEY), change(INTEGRITY_KEY)


PLANTED = {
    "COUNT off by +3 HFNs": sent(count=COUNT + 3 * 4096),
    "COUNT off by +1 HFN:": sent(count=COUNT + 4096),
    "COUNT off by -1 HFN:": sent(count=COUNT - 4096),
    "a COUNT lower by 1: the sender reused": sent(count=COUNT - 1),
    "BEARER 2 instead of 1: the sender does not reduce": sent(bearer=2),
    "BEARER 0 instead of 1": sent(bearer=0),
    "BEARER 7 instead of 1": sent(bearer=7, mac_only=True),
    "DIRECTION 0 (ul) instead of 1": sent(direction=0),
    "NIA2 instead of NIA1": sent(mac=MACS["NIA2"]),
    "NEA3 instead of NEA1:": sent(cipher=CIPHERS["NEA3"]),
    "NEA2 instead of NEA1 and NIA2 instead of NIA1": sent(cipher=CIPHERS["NEA2"], mac=MACS["NIA2"]),
    "the cipher and integrity keys swapped": sent((INTEGRITY_KEY, CIPHER_KEY)),
    "the first half of the 256-bit key": sent(FIRST_HALVES),
    "the key's octets reversed": sent(both(lambda key: key[::-1])),
    "the key's 32-bit words reversed": sent((CIPHER_KEY, words_reversed(INTEGRITY_KEY))),
    "the octets reversed within each": sent(both(lambda key: words_reversed(key)[::-1])),
    "the MAC-I computed over the ciphertext": over_ciphertext(),
    "IV1 and IV0 set to zero": sent(cipher=CIPHERS["NEA1"].zero_iv, mac=MACS["NIA1"].zero_iv),
}


def stream_with(planted):
    return [
        udp(planted if count == COUNT else up.nr(ping(count), count)) for count in range(COUNT - 3, COUNT + 4)
    ]


@pytest.mark.parametrize("explanation", PLANTED)
def test_a_planted_mistake_stays_bad_and_is_explained(explanation):
    outcome = run(stream_with(PLANTED[explanation]), KEYS)
    assert outcome.column("integrity") == ["ok"] * 3 + ["bad"] + ["ok"] * 3
    record = outcome.records[3]
    assert record["reason"].startswith(f"verifies with {explanation}")
    assert (record["count"], record["plaintext"]) == (COUNT, ping(0).hex())


def test_a_forgery_gets_no_explanation():
    record = run(stream_with(up.nr(ping(0), COUNT, forge=True)), KEYS).records[3]
    assert record["integrity"] == "bad"
    assert "verifies" not in record["reason"]


@pytest.mark.parametrize(
    ("given", "explanation"),
    [((INTEGRITY_KEY, CIPHER_KEY), "keys swapped"), (both(lambda key: key[::-1]), "octets reversed")],
)
@pytest.mark.parametrize(("pin", "verdict"), [({}, "unchecked"), ({"id": 1}, "bad")])
def test_a_mistake_in_the_key_file(given, explanation, pin, verdict):
    outcome = run(stream_with(sent()), KEYS | pin | {"up_enc": given[0], "up_int": given[1]})
    assert set(outcome.column("integrity")) == {verdict}
    assert all(explanation in reason for reason in outcome.column("reason"))
    assert verdict == "bad" or "confirmed" not in outcome.column("deciphered")


def test_a_sender_that_always_errs_is_always_explained():
    frames = [udp(up.nr(ping(n), n, direction=0).replace(b"\3\0", b"\3\1", 1)) for n in range(1500)]
    outcome = run(frames, up.NR_KEYS | {"id": 1})
    assert set(outcome.column("integrity")) == {"bad"}
    assert all("DIRECTION 0" in reason for reason in outcome.column("reason"))
    assert outcome.packets == [ping(n) for n in range(1500)]


def test_without_a_mac_the_ip_checksum_explains():
    outcome = run([udp(up.lte(ping(n), n)) for n in range(3)], up.LTE_KEYS | {"up_enc": CIPHER_KEY[::-1]})
    assert outcome.column("reason") == ["deciphers with the key's octets reversed"] * 3
    assert outcome.summary.status() == 3


def test_one_keystream_on_two_plaintexts_is_warned_of():
    outcome = run([udp(up.nr(ping(n), count)) for n, count in enumerate([0, 1, 2, 1, 3])], up.NR_KEYS)
    assert outcome.column("integrity") == ["ok"] * 5
    assert [bool(reason) for reason in outcome.column("reason")] == [False, False, False, True, False]
    assert "two different plaintexts" in outcome.notes[0]


def test_a_repeat_is_a_replay_and_no_reuse():
    outcome = run([udp(up.nr(ping(count), count)) for count in [0, 1, 2, 1, 3]], up.NR_KEYS)
    assert outcome.records[3]["reason"].startswith("a replay of frame 2:")
    assert (len(outcome.notes), outcome.packets) == (1, [ping(n) for n in range(4)])
