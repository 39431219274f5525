"""`keys --format wireshark-lte` and `-nr` for handsets whose keys change."""

import pytest
from support import lte_messages, nr_messages
from support.radio_traffic import DL, Drb, Phone, kdf
from support.running import needs_tshark, pcap, snow3g, stock_tshark

systems = pytest.mark.parametrize("system", ["lte", "nr"])


def table(phone, folder, system):
    (folder / "capture").write_bytes(pcap(phone.capture.frames))
    keys = "--key", f"k={phone.k.hex()}", "--key", "auth=xor"
    done = snow3g("keys", folder / "capture", *keys, "--format", f"wireshark-{system}")
    return done.stdout.splitlines(), done.stderr


def row(phone, ue):
    names = ("rrc_enc", "up_enc", "rrc_int", *(() if phone.lte else ("up_int",)))
    return ",".join(f'"{cell}"' for cell in (ue, *(phone.key(name).hex() for name in names)))


def handed_over(system, *, new_ue):
    phone = Phone(system, algorithms=(2, 2))
    phone.with_ue_id, phone.ue = True, 1
    phone.attach()
    rows = [row(phone, 1), row(phone, 70)]
    phone.command_handover(arfcn=300)
    phone.ue = new_ue
    phone.arrive()
    phone.chat()
    return phone, [*rows, row(phone, new_ue), row(phone, 170)]


@systems
def test_each_id_gets_the_keys_that_its_pdus_are_under(system, tmp_path):
    phone, rows = handed_over(system, new_ue=2)
    assert table(phone, tmp_path, system) == (rows, "")


@systems
def test_an_id_with_two_sets_of_keys_is_remarked_on_and_reads_back(system, tmp_path):
    phone, rows = handed_over(system, new_ue=1)
    written, remarks = table(phone, tmp_path, system)
    assert written == rows
    assert "Wireshark takes only the first row of UE id 1." in remarks
    (tmp_path / "table").write_text("\n".join(written))
    assert set(phone.capture.read(tmp_path / "table").column("integrity", f"pdcp-{system}")) == {"ok", "none"}


@needs_tshark
@pytest.mark.parametrize("with_ue_id", [True, False])
def test_tshark_verifies_with_it(with_ue_id, tmp_path):
    phone = Phone("lte", algorithms=(0, 2))
    phone.with_ue_id, phone.ue = with_ue_id, 1
    rows, _ = table(phone.attach(), tmp_path, "lte")
    options = [
        "-2",
        "--enable-heuristic",
        "mac_lte_udp",
        *(f"-ouat:pdcp_lte_ue_keys:{each}" for each in rows),
    ]
    keys = stock_tshark(
        tmp_path / "capture", "pdcp-lte", "pdcp-lte.security-config.integrity-key", options=options
    )
    assert phone.key("rrc_int").hex() in [each.lower() for each in keys]


def test_a_secondary_node_s_key_is_in_the_nr_table(tmp_path):
    phone = Phone("lte").attach()
    node = Phone("nr", capture=phone.capture, algorithms=(2, 2))
    node.rnti, node.base, node.secured = 0x4601, kdf(phone.base, 0x1C, b"\0\3"), True
    node.drbs["DRB2"] = Drb(2)
    bearer = node.config(Drb(2))
    secondary = nr_messages.secondary_reconfiguration(nr_messages.cell_group(bearer, pci=500, rnti=node.rnti))
    config = nr_messages.bearer_config(bearer, cipher=2, integrity=2, key="secondary")
    phone.rrc(DL, lte_messages.reconfiguration(sk_counter=3, nr_bearer_config=config, nr_secondary=secondary))
    node.ping()
    assert table(phone, tmp_path, "nr")[0] == [
        f'"{ue}","","{node.key("up_enc").hex()}","","{node.key("up_int").hex()}"' for ue in (0, 0x4601)
    ]
    assert table(phone, tmp_path, "lte")[0] == [row(phone, 0), row(phone, 70)]
