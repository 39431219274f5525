"""What RRC does not signal stays: bearers through later messages, and the identities beside the C-RNTI."""

import pytest
from support import lte_messages, nr_messages
from support.radio_traffic import DL, UL, Drb, Phone, assert_opened, kdf
from support.running import json_lines, needs_tshark, pcap, ping, snow3g, stock_tshark

systems = pytest.mark.parametrize("system", ["lte", "nr"])


def check(phone):
    outcome = phone.capture.read(phone.sim)
    assert_opened(outcome, phone.capture)
    return outcome


@pytest.mark.parametrize(
    "said",
    [[], [{"drb-Identity": 1}], [lte_messages.drb(1)]],
    ids=["left out", "named", "with a pdcp-Config that has no SN size"],
)
@pytest.mark.parametrize("carrier", ["mac", "rlc"])
def test_an_lte_handover_keeps_the_sn_size(said, carrier):
    phone = Phone("lte", carrier).attach(Drb(1, sn_bits=15))
    for direction in (UL, DL):
        phone.counts["DRB1", direction] = 5000
    phone.ping()
    phone.hand_over(arfcn=300, drbs=said)
    phone.ping(2)
    assert check(phone).column("count")[-1] == 5002


def test_an_nr_handover_keeps_the_format():
    phone = Phone("nr").attach(Drb(1, sn_bits=12, rlc_sn_bits=18, mac_i=True, sdap=True), Drb(2, "UM", 18, 6))
    bearers = [nr_messages.srb(1, reestablish=True), *map(nr_messages.reestablished_drb, (1, 2))]
    phone.rrc(DL, nr_messages.reconfiguration(bearers=bearers, pci=1, arfcn=phone.arfcn, rnti=170, ncc=0))
    phone.arrive()
    phone.ping(2)
    assert check(phone).found == {}


@systems
def test_a_released_bearer_leaves_nothing_to_the_next_of_its_name(system):
    phone = Phone(system).attach(Drb(1, sn_bits=18))
    phone.rrc(DL, phone.messages.reconfiguration(released=[1]))
    phone.drbs = {}
    phone.hand_over(arfcn=300)  # or else the next would reuse its keystream
    phone.add_bearers(Drb(1, sn_bits=12))
    phone.ping(2)
    check(phone)


class DualConnectivity:
    """EN-DC. The node's DRB identities do not follow from their LCIDs."""

    def __init__(self):
        self.phone = Phone("lte").attach()
        self.node = Phone("nr", capture=self.phone.capture, algorithms=(2, 2), number=1)
        self.node.secured, self.sk_counter = True, 0
        bearers = [self.add(Drb(4, "AM", 18, lcid=5)), self.add(Drb(6, "UM", lcid=4))]
        security = {"cipher": 2, "integrity": 2, "key": "secondary"}
        self.phone.rrc(DL, lte_messages.reconfiguration(**self.rekey(bearers, **security)))
        self.derive()

    def add(self, drb):
        self.node.drbs[f"DRB{drb.number}"] = drb
        return self.node.config(drb)

    def rekey(self, bearers=None, **security):
        """The keywords of a reconfiguration with a new PSCell and key."""
        if bearers is None:
            bearers = [
                (
                    {"drb-Identity": drb.number, "reestablishPDCP": "true"},
                    {"logicalChannelIdentity": drb.lcid, "reestablishRLC": "true"},
                )
                for drb in self.node.drbs.values()
            ]
        self.sk_counter, self.node.rnti = self.sk_counter + 1, self.node.rnti + 0x4000
        return {"sk_counter": self.sk_counter} | parts(bearers, security, pci=500, rnti=self.node.rnti)

    def derive(self):
        self.node.base = kdf(self.phone.base, 0x1C, self.sk_counter.to_bytes(2))
        self.node.restart()
        self.ping()

    def ping(self):
        self.node.ping(2)
        self.phone.ping()


def parts(bearers, security, **cell):
    return {
        "nr_bearer_config": nr_messages.bearer_config(*bearers, **security),
        "nr_secondary": nr_messages.secondary_reconfiguration(nr_messages.cell_group(*bearers, **cell)),
    }


def test_a_further_scg_bearer_takes_the_key_that_was_named_before():
    dual = DualConnectivity()
    dual.phone.rrc(DL, lte_messages.reconfiguration(**parts([dual.add(Drb(7, lcid=6))], {})))
    dual.ping()
    check(dual.phone)


def test_a_pscell_change_keeps_the_bearers():
    dual = DualConnectivity()
    dual.phone.rrc(DL, lte_messages.reconfiguration(**dual.rekey()))
    dual.derive()
    check(dual.phone)


def test_a_master_handover_keeps_the_secondary_node():
    dual = DualConnectivity()
    dual.phone.hand_over(1, arfcn=300, **dual.rekey())
    dual.derive()
    check(dual.phone)


@systems
@pytest.mark.parametrize("signalled", [True, False])
def test_an_sps_rnti_is_its_handset_s(system, signalled):
    """Where the capture lacks the message that gives it, the framing's UE id tells."""
    phone = Phone(system)
    phone.with_ue_id = not signalled
    phone.attach(Drb(1, "UM"))
    if signalled:
        phone.rrc(DL, phone.messages.reconfiguration(sps_rnti=900))
    for phone.rnti, phone.rnti_type in [(900, 5), (70, 3)] * 2:
        phone.ping()
    assert len(check(phone).summary.handsets) == 1


def frame(packet, ethertype=b"\x08\0"):
    return bytes.fromhex("020000000001 020000000002") + ethertype + packet


def ethernet_session(*, announced, payloads, algorithms=(1, 1), mac_i=False):
    phone = Phone("nr", algorithms=algorithms).attach()
    drb = phone.drbs["DRB2"] = Drb(2, mac_i=mac_i)
    accept = nr_messages.nas_session_accept(session=5, ethernet=True)
    nas = [phone.protect(DL, accept)] if announced else []
    phone.rrc(DL, nr_messages.reconfiguration(bearers=[phone.config(drb, session=5)], nas=nas))
    for payload in payloads:
        phone.carry("DRB2", DL, phone.pdcp("DRB2", DL, payload))
    phone.ping(names=["DRB1"])
    return phone


def ethernet_frames(outcome):
    return [data for dissector, data in outcome.messages if dissector == "eth_withoutfcs"]


@pytest.mark.parametrize("announced", [True, False])
@pytest.mark.parametrize("options", [{}, {"mac_i": True}, {"algorithms": (0, 2)}])
def test_an_ethernet_session(announced, options):
    arp = bytes.fromhex("0001 0800 06 04 0001") + bytes(range(20))
    frames = [frame(ping(1) + bytes(10)), frame(arp, b"\x08\x06"), frame(ping(2), b"\x81\0\0\7\x08\0")]
    phone = ethernet_session(announced=announced, payloads=frames, **options)
    outcome = check(phone)
    assert ethernet_frames(outcome) == frames
    assert len(outcome.packets) == 6


def test_an_announced_ethernet_session_needs_no_ip_inside():
    frames = [frame(bytes([number]) * 46, b"\x88\x92") for number in range(3)]
    phone = ethernet_session(announced=True, payloads=frames)
    outcome = phone.capture.read(phone.sim)
    assert ethernet_frames(outcome) == frames
    assert not any(outcome.column("reason"))


def test_inspect_names_each_change(tmp_path):
    dual = DualConnectivity()
    phone = dual.phone
    phone.rrc(DL, lte_messages.reconfiguration(sps_rnti=900))
    phone.hand_over(1, arfcn=300)
    phone.reestablish()
    (tmp_path / "capture").write_bytes(pcap(phone.capture.frames))
    keys = "--key", f"k={phone.k.hex()}", "--key", "auth=xor"
    (survey,) = json_lines(snow3g("inspect", tmp_path / "capture", *keys, "--json").stdout)
    assert [each["event"] for each in survey["handsets"][0]["security"]][4:8] == [
        "keys for a secondary node, SK counter 1: NEA2 and NIA2",
        "RNTI 900 is also its own",
        "handover to RNTI 170, new keys, NCC 1: EEA1 and EIA1",
        "it asks to re-establish: EEA1 and EIA1",
    ]


@needs_tshark
def test_inspect_names_an_ethernet_session_and_tshark_reads_its_frames(tmp_path):
    phone = ethernet_session(announced=True, payloads=[frame(ping(1))])
    (tmp_path / "capture").write_bytes(pcap(phone.capture.frames))
    inputs = tmp_path / "capture", "--key", f"k={phone.k.hex()}", "--key", "auth=xor"
    assert "PDU session 5 carries Ethernet" in snow3g("inspect", *inputs).stdout
    snow3g("decrypt", *inputs, "-o", tmp_path / "clear")
    assert stock_tshark(tmp_path / "clear", "eth.src == 02:00:00:00:00:02", "icmp.seq") == ["1"]
