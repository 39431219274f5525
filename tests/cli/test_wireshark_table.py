"""`keys --format wireshark-lte` and `-nr` for handsets whose keys change."""

import pytest
from support.radio_traffic import Phone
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
