"""A SUPI that is an NAI (TS 33.501 A.7), and the serving network name of an SNPN (I.3.2)."""

import pytest
from support import nr_messages
from support.lte_messages import ap_plmn
from support.radio_traffic import UL, Phone, assert_opened
from support.running import needs_tshark, pcap, stock_tshark

from scapy_snow3g.codecs.lte_nr import ngap
from scapy_snow3g.codecs.nas import nas_5gs
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.keys.kdf import serving_network_name

NAI, NID = "user17@example.com", "000007ED9D5"
CLEAR = "type1.rid678.schid0.useriduser17@example.com"  # TS 23.003 28.7.3
CONCEALED = "type1.rid678.schid1.hnkey27.ecckey0a0b.cip0c0d.mac0e0f@example.com"


def registration(suci, supi_format=1):
    identity = bytes([supi_format << 4 | 1]) + suci.encode()
    return bytes.fromhex("7e004179") + len(identity).to_bytes(2) + identity


def initial_message(nas, nid, **more):
    area = {"pLMNIdentity": ap_plmn("00101")}
    extension = 263, (int(nid, 16), 44)
    location = {"nR-CGI": area, "tAI": area, "iE-Extensions": [extension], **more}
    return nr_messages.ngap(
        "InitialUEMessage", {38: nas, 121: ("userLocationInformationNR", location)}, ran_id=70
    )


def secured(phone):
    phone.authenticate()
    phone.secure_nas()
    phone.talk()
    return phone


def with_nai(suci, carrier="ap"):
    phone = Phone("nr", carrier)
    phone.imsi = NAI
    phone.connect(registration(suci))
    return secured(phone)


def in_snpn(*, stated=NID, used=NID):
    phone = Phone("nr", "ap")
    request, phone.nid = nr_messages.nas_registration_request(imsi=phone.imsi), used
    phone.emit_core(initial_message(request, stated)) if stated else phone.connect(request)
    return secured(phone)


@pytest.mark.parametrize(
    ("suci", "supi_format", "supi", "plmns"),
    [
        (CLEAR, 1, NAI, ()),
        ("type3.rid0.schid0.userid00-00-5E-00-53-00@operator.com", 2, "00-00-5E-00-53-00@operator.com", ()),
        (CONCEALED, 1, None, ()),
        ("type1.rid0.schid0.useridanonymous@example.com", 1, None, ()),
        ("type1.rid0.schid0.userid@5gc.mnc012.mcc345.3gppnetwork.org", 1, None, ("34512",)),
        (f"type1.rid0.schid0.userid{'a' * 250}@example.com", 1, None, ()),
    ],
)
def test_a_suci_that_is_an_nai(suci, supi_format, supi, plmns):
    message = nas_5gs.parse(registration(suci, supi_format), UL)
    assert (message.imsi, message.plmns) == (supi, plmns)


@pytest.mark.parametrize("carrier", ["ap", "nas", "mac"])
def test_kamf_from_the_nai_in_a_suci(carrier):
    phone = with_nai(CLEAR, carrier)
    assert_opened(phone.capture.read(phone.sim), phone.capture)


@pytest.mark.parametrize("carrier", ["ap", "nas"])
@pytest.mark.parametrize("given", [NAI, f"nai-{NAI}"])
def test_a_concealed_nai_comes_from_the_key_file(carrier, given):
    phone = with_nai(CONCEALED, carrier)
    assert_opened(phone.capture.read(phone.sim | {"supi": given}), phone.capture)
    for keys in (phone.sim, phone.sim | {"supi": "other@example.com"}):
        first = phone.capture.read(keys).records[0]
        assert (first["integrity"], "SUPI" in first["reason"]) == ("unchecked", True)


def test_the_name_of_an_snpn():
    assert serving_network_name("00101", NID.lower()) == "5G:mnc001.mcc001.3gppnetwork.org:000007ED9D5"
    with pytest.raises(ArgumentError, match="nid"):
        serving_network_name("00101", "7ED9D5")


@pytest.mark.parametrize("more", [{}, {"timeStamp": bytes(4)}])
def test_the_nid_in_ngap(more):
    assert ngap.decode(initial_message(b"", NID, **more)).nid == NID
    assert ngap.decode(nr_messages.initial_ue_message(b"")).nid is None


@needs_tshark
def test_tshark_reads_the_same_nai_and_nid(tmp_path):
    phone = Phone("nr", "ap")
    phone.emit_core(initial_message(registration(CLEAR), NID))
    (tmp_path / "in").write_bytes(pcap(phone.capture.frames))
    assert stock_tshark(
        tmp_path / "in", f'ngap.NID == 00:00:07:ed:9d:50 && nas_5gs.mm.suci.nai == "{CLEAR}"'
    ) == ["1"]


@pytest.mark.parametrize(("stated", "given"), [(NID, None), (None, NID), (NID, "0" * 11)])
def test_the_nid_comes_from_ngap_or_else_the_key_file(stated, given):
    phone = in_snpn(stated=stated)
    outcome = phone.capture.read(phone.sim | ({"nid": given} if given else {}))
    assert_opened(outcome, phone.capture)
    assert outcome.summary.shortcomings() == []
    assert any("`nid`" in each for each in outcome.summary.remarks()) == bool(stated and given)


@pytest.mark.parametrize("hint", [{}, {"nid": "0" * 11}])
def test_an_unknown_nid_gives_no_bad_mac(hint):
    phone = in_snpn(stated=None)
    outcome = phone.capture.read(phone.sim | hint)
    assert set(outcome.column("integrity")) == {"unchecked"}
    assert "`nid`" in outcome.records[0]["reason"]


def test_a_sender_that_leaves_the_nid_out():
    phone = in_snpn(used=None)
    outcome = phone.capture.read(phone.sim)
    assert outcome.records[0]["integrity"] == "bad"
    assert f"for PLMN 00101 instead of PLMN 00101 with NID {NID}" in outcome.records[0]["reason"]
    assert any(text.endswith(f"3gppnetwork.org:{NID}") for _, text in outcome.summary.findings)


@pytest.mark.parametrize("system", ["lte", "nr"])
def test_a_sim_with_a_nid_still_opens_a_public_network(system):
    phone = Phone(system, "ap").attach()
    assert_opened(phone.capture.read(phone.sim | {"nid": NID}), phone.capture)
