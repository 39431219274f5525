"""The ways in that give messages, and no verdict on a PDU that stayed ciphered, warn of it."""

import io
import warnings

import pytest
from scapy.layers.l2 import Ether
from scapy.sendrecv import sniff
from scapy.utils import rdpcap
from support.hosts import USER_KEY, ciphered_pings, sample
from support.running import needs_tshark, pcap, udp

from scapy_snow3g import DecryptSession, decrypt, pyshark_capture

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
WRONG = {"k": "11" * 16, "opc": "22" * 16}
HEALTHY = ("umts", "gprs", "lte", "5g")


def sniffed(capture, keys):
    return sniff(offline=capture, session=DecryptSession(keys))


def fed(capture, keys):
    session = DecryptSession(keys)
    return [message for frame in rdpcap(capture) for message in session.feed(frame)]


def said(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        call(*arguments)
    return [str(each.message) for each in caught if each.category is RuntimeWarning]


@pytest.mark.parametrize("name", HEALTHY)
@pytest.mark.parametrize("read", [sniffed, fed])
def test_only_wrong_keys_give_a_warning(name, read):
    capture, keys = sample(name)
    assert said(read, capture, keys) == []
    texts = said(read, capture, WRONG)
    assert 1 <= sum("not deciphered" in text for text in texts) <= 2
    assert not any(WRONG["k"] in text for text in texts)


@pytest.mark.parametrize("name", HEALTHY)
def test_the_figures_and_reasons_are_those_of_the_verdicts(name):
    capture, results = sample(name)[0], []
    said(lambda: results.extend(decrypt(capture, WRONG)))
    text = [each for each in said(sniffed, capture, WRONG) if each.startswith("Protected")][-1]
    failed = [each for each in results if each.deciphered == "failed"]
    assert f"so far: {len(results)}; {len(failed)} not deciphered" in text
    assert any(each.reason in text for each in failed)


def test_a_single_pdu_is_named_on_flush_and_once():
    session = DecryptSession({"up_enc": "11" * 16})
    session.feed(Ether(ciphered_pings([0])[0][0]))
    assert any("1 not deciphered" in text for text in said(session.flush))
    assert said(session.flush) == []


def test_catching_up_in_mid_stream_is_no_trouble():
    session = DecryptSession({"up_enc": USER_KEY.hex()})
    frames, _ = ciphered_pings(range(37 << 12, 37 << 12 | 20))
    assert sum(len(session.feed(Ether(frame))) for frame in frames) + len(session.flush()) == 20


@needs_tshark
def test_pyshark_under_wrong_keys():
    pytest.importorskip("pyshark")
    capture, keys = sample("lte")
    assert said(lambda: pyshark_capture(capture, keys).close()) == []
    assert any("not deciphered" in text for text in said(lambda: pyshark_capture(capture, WRONG).close()))


@pytest.mark.parametrize(
    ("capture", "text"),
    [
        (pcap([udp(b"nothing known")]), "known carrier"),
        (pcap(ciphered_pings(range(3))[0], snap=80), "snap length"),
    ],
    ids=["no carrier", "snapped"],
)
def test_decrypt_says_what_no_verdict_does(capture, text):
    assert any(text in each for each in said(list, decrypt(io.BytesIO(capture))))
