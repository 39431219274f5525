"""Troubles that users of other tools and stacks have reported in public, one test each."""

import pytest
from support import lte_messages, nr_messages
from support.radio_traffic import DL, KEY_TYPES, UL, Capture, Drb, Phone, assert_opened, seen
from support.running import needs_tshark, run, snow3g, stock_tshark, udp

from scapy_snow3g import NrNasSecurity, SecurityContext, crypto

KEY = bytes(range(16))


def decrypted(phone, folder, capture=None):
    (folder / "in.pcap").write_bytes(capture or phone.capture.bare(1, udp))
    keys = ["--key", f"k={phone.k.hex()}"]
    assert snow3g("decrypt", folder / "in.pcap", *keys, "-o", folder / "out.pcapng").returncode == 0
    return folder / "out.pcapng"


def test_cryptomobile_18_snow_3g_nas_needs_no_inputs_but_the_sim():
    phone = Phone("lte", "nas").attach()
    assert_opened(phone.capture.read(phone.sim), phone.capture)


def test_pycrate_11_one_call_gives_the_finished_message():
    context = SecurityContext(integrity="NIA1", integrity_key=KEY)
    message = context.protect(NrNasSecurity(header_type=1) / bytes.fromhex("7e005e"), direction=UL)
    assert bytes(message).hex() == "7e01a8876722007e005e"


def test_ueransim_558_null_ciphered_nas_opens_with_no_key():
    phone = Phone("nr", "ap", algorithms=(0, 2)).attach()
    outcome = phone.capture.read()
    assert set(seen(outcome)) == set(phone.capture.sent)
    assert set(outcome.column("cipher")) == {None, "NEA0"}


def test_open5gs_2737_the_clear_capture_holds_no_key(tmp_path):
    phone = Phone("nr", "nas").attach()
    written = decrypted(phone, tmp_path).read_bytes()
    assert nr_messages.nas_configuration_update() in written
    for key in (phone.k, *phone.keys.values(), *map(phone.key, KEY_TYPES)):
        assert key not in written
        assert key.hex().encode() not in written


@needs_tshark
def test_srsran_1384_private_link_types_need_no_set_up(tmp_path):
    phone = Phone("lte").attach()
    clear = decrypted(phone, tmp_path, phone.capture.bare(147, lambda data: data.removeprefix(b"mac-lte")))
    assert len(stock_tshark(clear, "mac-lte")) == len(phone.capture.items)
    assert len(stock_tshark(clear, "icmp")) == 4


def test_srsran_project_341_a_dummy_udp_checksum_is_ignored():
    phone = Phone("nr").attach()
    dummy = phone.capture.bare(
        149, lambda data: b"\xde\xad\xbe\xef" + (8 + len(data)).to_bytes(2) + b"\xde\xad" + data
    )
    assert_opened(run(dummy, phone.sim), phone.capture)


def test_srsran_project_1289_a_teid_alone_selects_the_bearer():
    phone = Phone("nr", "f1").attach(Drb(3, sn_bits=12))
    phone.capture.forget()
    phone.ping(2)
    hints = {"DRB3": {"teid_ul": phone.teid("DRB3", UL), "teid_dl": phone.teid("DRB3", DL), "sn_bits": 12}}
    keys = {"up_enc": phone.key("up_enc"), "cipher": "NEA1", "bearer": hints}
    assert_opened(run(phone.capture.bare(156), keys), phone.capture)


def test_qcsuper_156_unknown_gsmtap_is_named_and_counted():
    frames = [
        udp(start + bytes([number]) * 20, 4729) for number in range(3) for start in (b"\4\0\0", b"\2\4\x55")
    ]
    notes = {text: note.times for text, note in run(frames).summary.notes()}
    assert notes == {"GSMTAP version 4 is not supported": 3, "GSMTAP type 0x55 is not supported": 3}


def test_srsran_project_956_a_256_bit_key_means_its_last_half():
    phone = Phone("nr", "pdcp", algorithms=(2, 2))
    phone.base = bytes.fromhex("fd1b305cda7e7eb5008a614db72de59dfb78a657272abe4053ad301eb6f28f38")
    phone.secured = True
    phone.rrc(DL, nr_messages.security_command(cipher=2, integrity=2), ciphered=False)
    phone.chat()
    posted = "1f49916009c45f343b6145c638865994fd70076acaa27c58f66c076b40e1fd21"
    assert_opened(
        phone.capture.read({"rrc_int": posted, "rrc_enc": phone.whole_key("rrc_enc")}), phone.capture
    )


def test_pycrate_116_bearer_0_in_5gs_is_explained():
    assert crypto.eia1(KEY, bytes.fromhex("007e005e"), count=0, bearer=0, direction=UL).hex() == "874af675"
    phone = Phone("nr", "ap")
    phone.nas_bearer = 0
    outcome = phone.attach().capture.read(phone.sim)
    assert set(outcome.column("integrity")) == {"bad"}
    assert set(outcome.column("reason")) == {
        "verifies with BEARER 0 instead of 1: the sender counts 3GPP access as 0"
    }


def test_free5gc_210_bearer_1_on_non_3gpp_access_is_explained():
    phone = Phone("nr", "ap")
    phone.non_3gpp = True
    phone.register()
    reasons = set(phone.capture.read(phone.sim).column("reason"))
    assert reasons == {"verifies with BEARER 1 instead of 2: the sender counts this as 3GPP access"}


def test_srsran_1392_the_5gs_sn_is_the_seventh_octet():
    outcome = run(
        [udp(b"nas-5gs" + bytes.fromhex("7e02c42fa05e01") + nr_messages.nas_registration_complete())]
    )
    assert outcome.column("count") == [1]


@pytest.mark.parametrize("system", ["lte", "nr"])
def test_srsran_243_nas_count_survives_loss_and_wraps(system):
    phone = Phone(system, "nas").attach()
    for lost in (100, 200, 700):
        phone.nas_counts.update({(False, UL): lost, (False, DL): lost})
        phone.talk(3)
    assert_opened(phone.capture.read(phone.sim), phone.capture)


def test_open5gs_4591_a_bad_mac_leaves_the_count():
    phone = Phone("nr", "ap").attach()
    forged = phone.protect(UL, nr_messages.nas_registration_complete(), forged=True)
    phone.nas(UL, forged[:6] + b"\xc0" + forged[7:])
    phone.talk()
    records = phone.capture.read(phone.sim).records
    assert [each["integrity"] for each in records[-3:]] == ["bad", "ok", "ok"]
    assert records[-1]["count"] == phone.uplink_count


def test_oai_e3782b5c_reports_go_on_over_the_wrap():
    phone = Phone("lte").attach()
    phone.chat(70)
    assert_opened(phone.capture.read(phone.sim), phone.capture)


def test_srsran_457_the_command_and_a_ciphered_pdu_share_an_rlc_pdu():
    phone = Phone("lte", algorithms=(2, 2))
    phone.register()
    phone.derive_base(0)
    phone.secured = True
    command = phone.pdcp("SRB1", DL, bytes.fromhex("320220"), ciphered=False)
    enquiry = phone.pdcp("SRB1", DL, bytes.fromhex("380000"))
    phone.emit_rlc("SRB1", DL, lte_messages.rlc_pdu(command, enquiry, sn=phone.rlc_sns["SRB1", DL]))
    outcome = phone.capture.read(phone.sim)
    assert_opened(outcome, phone.capture)
    assert outcome.column("deciphered", "pdcp-lte") == ["clear", "confirmed"]


@pytest.mark.parametrize("sdap", [False, True])
def test_wireshark_15181_the_sdap_header_is_signed_but_not_ciphered(sdap):
    phone = Phone("nr", "f1").attach(Drb(mac_i=True, sdap=sdap))
    outcome = phone.capture.read(phone.sim)
    assert_opened(outcome, phone.capture)
    assert len(outcome.packets) == 4


def test_open5gs_2063_the_count_behind_kenb_is_named():
    phone = Phone("lte").attach()
    phone.rnti += 1
    phone.connect(phone.protect(UL, lte_messages.nas_tau_request(tmsi=phone.tmsi), 1))
    phone.secure_radio(count_error=-1)
    assert "KeNB from uplink NAS COUNT 1 instead of 2" in phone.capture.read(phone.sim).records[-1]["reason"]


def test_oai_678_a_drb_that_keeps_its_key_after_reestablishment_is_explained():
    phone = Phone("nr").attach()
    old = phone.base
    phone.reestablish()
    phone.base = old
    phone.ping()
    for record in phone.capture.read(phone.sim | {"arfcn": phone.arfcn}).records[-2:]:
        assert record["deciphered"] == "failed"
        assert "the previous key" in record["reason"]


def test_ueransim_735_unlabelled_keys_find_their_handsets():
    capture = Capture()
    phones = [Phone("nr", "pdcp", capture, number=number).attach() for number in range(3)]
    keys = [{name: phone.key(name) for name in KEY_TYPES} for phone in reversed(phones)]
    assert_opened(capture.read(keys), capture)
