"""`--strict`, authentication in every output, and `encrypt` on what is protected already."""

import json

import pytest
from support import umts_messages
from support.gprs_traffic import Session
from support.radio_traffic import DL, MILENAGE, MILENAGE_OP, MILENAGE_RES, MILENAGE_VECTOR, UL, Capture, Phone
from support.running import PCAPS, pcap, snow3g, udp
from support.umts_traffic import Call

SAMPLES = ["umts", "gprs", "lte", "5g"]
RAND, AUTN, CK, _ = map(bytes.fromhex, MILENAGE_VECTOR)


@pytest.fixture
def command(tmp_path):
    def call(name, capture, keys, *more):
        (tmp_path / "in").write_bytes(capture)
        (tmp_path / "keys.json").write_text(json.dumps({"ue": [keys]}))
        return snow3g(name, tmp_path / "in", "-k", tmp_path / "keys.json", *more)

    return call


def attached(system="lte", **options):
    return Phone(system, "ap", **options).attach()


def with_junk(phone):
    phone.emit_core(phone.capture.items[-1][1][:-3])
    return pcap(phone.capture.frames)


def with_short_nas(phone):
    phone.nas(DL, phone.protect(DL, b"\x07\x52\0"))
    return pcap(phone.capture.frames)


@pytest.mark.parametrize(
    ("make", "why"),
    [
        (lambda phone: pcap(phone.capture.frames)[:-5], "part of the input was not read"),
        (lambda phone: pcap([*phone.capture.frames, udp(bytes(900), 53, 53)], snap=400), "was not read"),
        (with_junk, "part of the input was not read"),
        (with_short_nas, "part of the input was not read"),
        (lambda phone: pcap(phone.capture.frames[:3]), "nothing was signed or ciphered"),
        (lambda _: pcap(attached(algorithms=(0, 0)).capture.frames), "nothing was signed or ciphered"),
        (lambda _: pcap([udp(b"hello", 53, 53)]), "nothing was signed or ciphered"),
        (lambda _: pcap([]), "nothing was signed or ciphered"),
    ],
    ids=["cut file", "snapped", "broken S1AP", "broken NAS", "unprotected", "null", "no carrier", "empty"],
)
def test_strict_fails_and_says_why(command, make, why):
    phone = attached()
    done = command("verify", make(phone), phone.sim, "--strict")
    assert done.returncode == 1
    assert why in done.stderr.splitlines()[-1]


@pytest.mark.parametrize("system", ["lte", "nr"])
def test_strict_passes_a_healthy_capture_among_other_traffic(command, system):
    phone = attached(system, algorithms=(0, 2))
    done = command("verify", pcap([udp(b"hello", 53, 53), *phone.capture.frames]), phone.sim, "--strict")
    assert (done.returncode, "--strict" in done.stderr) == (0, False)


def authentication(system, res):
    """A challenge and its response, and nothing after them."""
    if system == "gprs":
        return Session().authenticate(cipher="GEA3", integrity=None, rand=RAND, autn=AUTN, res=res).frames()
    if system == "umts":
        call = Call().connect()
        call.challenge("ps", RAND, AUTN)
        call.signal(3, UL, umts_messages.direct_transfer(UL, b"\x08\x13\0\x22" + res, domain="ps"))
        return call.frames()
    phone = Phone(system, "ap")
    phone.sim, phone.res = MILENAGE, lambda _: res.ljust(8, b"\0")
    phone.register()
    return phone.capture.frames[:3]


@pytest.mark.parametrize("system", ["gprs", "umts", "lte", "nr"])
def test_a_wrong_response_is_in_every_output(command, system, tmp_path):
    capture, words = pcap(authentication(system, b"RES!")), "is wrong for"
    done = command("verify", capture, MILENAGE, "--html", tmp_path / "page")
    assert (done.returncode, words in done.stderr, "1 AUTN right" in done.stderr) == (0, True, True)
    page = (tmp_path / "page").read_text()
    assert words in page
    assert "An authentication failed" in page
    assert words in command("inspect", capture, MILENAGE).stdout
    tree = command("keys", capture, MILENAGE).stdout
    assert CK.hex() in tree
    assert {"lte": "kasme", "nr": "kamf"}.get(system, "ik") in tree


def test_keys_go_as_far_as_they_can_without_the_supi(command):
    phone = Phone("nr", "ap")
    phone.connect(phone.messages.nas_registration_request(scheme=1))
    phone.authenticate()
    tree = command("keys", pcap(phone.capture.frames), phone.sim).stdout
    assert (phone.keys["kseaf"].hex() in tree, "kamf" in tree) == (True, False)


def test_keys_shows_none_for_a_wrong_autn(command):
    done = command(
        "keys", pcap(authentication("lte", bytes.fromhex(MILENAGE_RES))), MILENAGE | {"opc": MILENAGE_OP}
    )
    assert (done.returncode, done.stdout, "rename `opc` to `op`" in done.stderr) == (3, "", True)


@pytest.mark.parametrize("name", SAMPLES)
def test_encrypt_refuses_a_protected_sample(name, tmp_path):
    (tmp_path / "out").write_text("as it was")
    done = snow3g("encrypt", PCAPS / f"{name}.pcap", "-k", PCAPS / f"{name}.toml", "-o", tmp_path / "out")
    assert (done.returncode, "only a clear capture" in done.stderr) == (2, True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["as it was"]


@pytest.mark.parametrize("system", ["lte", "nr"])
@pytest.mark.parametrize("own_key", [False, True])
def test_encrypt_refuses_ciphered_nas_under_any_key(command, system, own_key):
    phone = attached(system)
    keys = {"kasme" if phone.lte else "kamf": (phone.root if own_key else bytes(32)).hex()}
    done = command("encrypt", pcap(phone.capture.frames), keys, "-o", "-")
    assert (done.returncode, done.stdout, "only a clear capture" in done.stderr) == (2, "", True)


@pytest.mark.parametrize("system", ["lte", "nr"])
def test_encrypt_takes_the_clear_twin(command, system, tmp_path):
    phone = attached(system, capture=Capture(clear=True))
    assert command("encrypt", pcap(phone.capture.frames), phone.sim, "-o", tmp_path / "out").returncode == 0
    assert command("verify", (tmp_path / "out").read_bytes(), phone.sim, "--strict").returncode == 0
