"""S1AP, NGAP and F1AP are read by hand, so here they meet whatever pycrate can encode."""

import random
import subprocess
import sys

import pytest
from support import lte_messages as lte
from support.asn1_values import ap_encode, ap_message, ap_value, ie_table, procedures

from scapy_snow3g.codecs.asn1.schema import find, find_all
from scapy_snow3g.codecs.lte_nr import f1ap, ngap, s1ap

CODECS = {"S1AP": s1ap, "NGAP": ngap, "F1AP": f1ap}
# The IEs that each codec reads
READ = {
    "S1AP": {0, 8, 16, 24, 26, 30, 40, 67, 73, 88, 96, 100},
    "NGAP": {10, 26, 28, 38, 64, 71, 74, 85, 93, 94, 100, 121},
    "F1AP": {19, 21, 23, 27, 29, 31, 33, 35, 37, 39, 40, 41, 44, 47, 50, 58, 62, 63, 64, 95, 111, 128},
}


def random_messages(protocol):
    """Each named message in many shapes: what was decoded, pycrate's IEs by id, and all of them in order."""
    rng = random.Random(1)
    for name, _ in CODECS[protocol].PROTOCOL.messages.values():
        for _ in range(20 if "Request" in name or "Update" in name else 4):
            wanted = {identifier: ... for identifier in sorted(READ[protocol]) if rng.random() < 0.7}
            value = ap_value(protocol, name, wanted, rng)
            elements = value[1]["value"][1]["protocolIEs"]
            by_id = {element["id"]: element["value"][1] for element in elements}
            yield CODECS[protocol].decode(ap_encode(protocol, value)), by_id, elements


def key_in(bit_string):
    return bit_string and bit_string[0].to_bytes(32)


@pytest.mark.parametrize("protocol", CODECS)
def test_names_and_mandatory_elements_are_those_of_the_schema(protocol):
    known = procedures(protocol)
    for (code, outcome), (name, identifiers) in CODECS[protocol].PROTOCOL.messages.items():
        procedure, its_outcome, message = known[name]
        assert (code, outcome) == (procedure["procedureCode"], its_outcome)
        assert set(identifiers) <= {row["id"] for row in ie_table(message) if row["presence"] == "mandatory"}


@pytest.mark.parametrize("protocol", CODECS)
def test_no_message_looks_like_one_of_another_protocol(protocol):
    named = {name for name, _ in CODECS[protocol].PROTOCOL.messages.values()}
    for name in procedures(protocol):
        data = ap_message(protocol, name, {})
        claims = {other for other, codec in CODECS.items() if codec.looks_like(data)}
        assert claims == {protocol} or (not claims and name not in named), name


def test_noise_looks_like_nothing():
    rng = random.Random(1)
    noise = [bytes([0, rng.randrange(50), 0x40]) + rng.randbytes(rng.randrange(300)) for _ in range(3000)]
    assert not any(codec.looks_like(data) for codec in CODECS.values() for data in noise)


@pytest.mark.parametrize(
    ("protocol", "ids"), [("S1AP", (8, 0, 88, 73, 40, 96)), ("NGAP", (85, 10, 100, 94, 93, 26))]
)
def test_random_core_messages(protocol, ids):
    for message, by_id, elements in random_messages(protocol):
        ran_id, core_id, source_core_id, key, context, tmsi = (by_id.get(identifier) for identifier in ids)
        if message.name != "UEContextReleaseCommand":
            assert (message.ran_id, message.core_id, message.source_core_id) == (
                ran_id,
                core_id,
                source_core_id,
            )
        if message.name != "NASNonDeliveryIndication":
            assert message.nas == tuple(find_all(elements, "NAS-PDU", "nAS-PDU", "pDUSessionNAS-PDU"))
        assert message.security_key == key_in(key)
        assert message.next_hop == key_in(find(context, "nextHopP", "nextHopNH"))
        assert message.tmsi == (tmsi and int.from_bytes(find(tmsi, "m-TMSI", "fiveG-TMSI")))


def test_random_f1ap_messages():
    tunnel_count = cell_count = 0
    for message, by_id, elements in random_messages("F1AP"):
        assert [message.cu_id, message.du_id, message.rnti] == [
            by_id.get(identifier) for identifier in (40, 41, 95)
        ]
        assert [each.data for each in message.rrc] == ([by_id[50]] if 50 in by_id else [])
        lists = [each["value"][1] for each in elements if each["id"] in (19, 21, 23, 27, 29, 31, 35, 37)]
        drbs = [item["value"][1] for items in lists for item in items]
        assert [(each.name, each.lcid) for each, _, _ in message.drbs] == [
            (f"DRB{drb['dRBID']}", drb.get("lCID")) for drb in drbs
        ]
        tunnels = [(config.name, link, teid) for config, link, teids in message.drbs for teid in teids]
        assert tunnels == [
            (f"DRB{drb['dRBID']}", direction, int.from_bytes(item[f"{side}UPTNLInformation"][1]["gTP-TEID"]))
            for drb in drbs
            for direction, side in enumerate(("uL", "dL"))
            for item in drb.get(f"{side}UPTNLInformation-ToBeSetup-List", [])
        ]
        cells = list(find_all(elements, "served-Cell-Information"))
        assert [cell[:2] for cell in message.cells] == [
            (cell["nRCGI"]["nRCellIdentity"][0], cell["nRPCI"]) for cell in cells
        ]
        tunnel_count, cell_count = tunnel_count + len(tunnels), cell_count + len(cells)
    assert min(tunnel_count, cell_count) > 20


def test_a_long_message_comes_in_fragments():
    nas = random.Random(1).randbytes(40000)
    assert s1ap.decode(lte.downlink_nas_transport(nas)).nas == (nas,)


def test_additions_of_a_later_release_are_passed_over():
    # A TAI whose extension bit is set, with one unknown addition of two octets
    data = bytes.fromhex("000d4011" + "000001" + "0043400a" + "8000f1100001" + "0102abcd")
    assert s1ap.decode(data).plmns == ("00101",)


def test_pycrate_is_not_loaded():
    script = (
        "import sys; from scapy_snow3g.codecs.lte_nr import f1ap, lte_rrc, ngap, nr_rrc, s1ap;"
        f"assert s1ap.decode({lte.initial_context_setup(b'nas', key=bytes(32))}).nas;"
        f"assert lte_rrc.decode('dcch', 1, {lte.dl_information_transfer(b'nas')}).nas;"
        "assert nr_rrc.decode('dcch', 1, bytes.fromhex('200910')).cipher == 2;"
        "print([name for name in sys.modules if name.startswith('pycrate')])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
