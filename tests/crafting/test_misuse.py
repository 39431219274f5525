"""Arguments of the wrong kind are named, and the objects survive `pickle`."""

import io
import pickle
import warnings

import pytest
from scapy.packet import Raw
from support.hosts import sample
from support.running import ping

import scapy_snow3g as s3g
from scapy_snow3g import DOWNLINK, UPLINK, ArgumentError, SduBuilder, SecurityContext, Sim, decrypt

KEY, PARENT = bytes(range(16)), bytes(range(32))
SRB1, RB5 = {"bearer": "SRB1", "direction": UPLINK}, {"bearer": 5, "direction": UPLINK}
PLAIN = {"pdu_size": 50, "ciphered": False, "signed": False}


def lte(**more):
    return SecurityContext(cipher="EEA1", integrity="EIA1", kasme=PARENT, ul_nas_count=0, **more)


def umts():
    return SecurityContext(cipher="UEA2", cipher_key=KEY, start=0)


@pytest.mark.parametrize(
    ("argument", "call"),
    [
        ("supi", lambda: Sim(KEY, KEY).challenge(KEY).kamf("00101", "suci-0-001-01-0-0-0-0123456789")),
        ("nas_cipher", lambda: lte(nas_cipher="NEA2")),
        ("time", lambda: umts().protect(s3g.UmtsRlcTM(b"a"), cfn=1, time="noon", **RB5)),
        ("time", lambda: umts().protect([s3g.UmtsRlcTM(b"a")], cfn=1, time=float("nan"), **RB5)),
        ("bits", lambda: umts().protect(s3g.UmtsRlcTM(b"a", bits="8"), cfn=1, **RB5)),
        ("li_bits", lambda: umts().protect_sdu(b"a", pdu_size=42, li_bits=7.0, **RB5)),
        ("bearer", lambda: lte().protect_sdu(b"a", bearer="NAS", direction=UPLINK, **PLAIN)),
        ("first_sn", lambda: SduBuilder(first_sn="0")),
        ("first_sn", lambda: SduBuilder(first_sn=4096)),
        ("carriers", lambda: decrypt([], carriers=5)),
        ("carriers", lambda: decrypt([], carriers=[5])),
        ("capture", lambda: decrypt(io.StringIO())),
        ("packet", lambda: s3g.DecryptSession().feed(5)),
        ("link_type", lambda: s3g.DecryptSession().feed(Raw(b"a"), link_type="107")),
    ],
)
def test_the_error_names_the_argument(argument, call):
    with pytest.raises(ArgumentError, match=f"^{argument} "):
        call()


def test_one_carrier_needs_no_list():
    assert list(decrypt(*sample("lte"), carriers="udp:5000=gb")) == list(decrypt(*sample("lte")))


def segments(context, rb, link):
    pdus = context.protect_sdu(
        s3g.LtePdcpDrb12() / bytes(100), bearer=f"DRB{rb}", direction=link, pdu_size=50
    )
    return [s3g.LteRlcFraming(rb=rb, link=link) / pdu for pdu in pdus]


@pytest.mark.parametrize(("rb", "link", "text"), [(1, DOWNLINK, "of dl"), (2, UPLINK, "of DRB2")])
def test_a_builder_does_not_join_the_segments_of_two_streams(rb, link, text):
    context, builder = lte(), SduBuilder()
    first, *rest = segments(context, 1, UPLINK)
    builder.feed(first)
    with pytest.raises(ArgumentError, match=text):
        builder.feed(segments(context, rb, link)[1])
    assert [len(sdu) for pdu in rest for sdu in builder.feed(pdu)] == [102]


def test_nor_the_umts_results_of_two_bearers():
    context, builder = umts(), SduBuilder()
    results = [
        context.unprotect(pdu, bearer=rb, direction=UPLINK)
        for rb in (5, 6)
        for pdu in context.protect_sdu(ping(1), bearer=rb, direction=UPLINK, pdu_size=12)
    ]
    builder.feed(results[0])
    with pytest.raises(ArgumentError, match="of RB6, and this builder serves RB5"):
        builder.feed(results[-1])


def test_a_sim_a_used_context_and_its_result_can_be_pickled():
    sim, context, message = Sim(KEY, KEY), lte(), s3g.LtePdcpSrb() / b"8\0\0"
    result = context.unprotect(context.protect(message, **SRB1), **SRB1)
    same_sim, same_context, same_result = pickle.loads(pickle.dumps((sim, context, result)))
    assert same_sim.challenge(KEY) == sim.challenge(KEY)
    assert bytes(same_context.protect(message, **SRB1)) == bytes(context.protect(message, **SRB1))
    assert (same_result, same_result.packet.load) == (result, b"8\0\0")


def test_replace_keeps_the_attributes_of_a_subclass():
    class Named(SecurityContext):
        def __init__(self):
            super().__init__(cipher="EEA0")
            self.name = "cell 1"

    assert Named().replace(integrity="EIA0").name == "cell 1"


def test_packets_without_a_link_type_warn_unless_their_carrier_is_certain():
    context, keys = lte(), {"kasme": PARENT}
    nas = [Raw(bytes(context.protect(s3g.LteNasSecurity() / b"\7^", direction=UPLINK)))]
    with pytest.warns(RuntimeWarning, match="register_link_types"):
        list(decrypt(nas, keys))
    session = s3g.DecryptSession(keys)
    session.feed(nas[0])
    with pytest.warns(RuntimeWarning, match="register_link_types"):
        session.flush()
    framed = s3g.SrsranUdp() / s3g.LteNasFraming() / nas[0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(list(decrypt(nas, keys, carriers=["nas-eps"]))) == 1
        assert len(list(decrypt([Raw(bytes(framed))], keys))) == 1
