"""Large captures for the benchmark, each with its key file. Ciphered directly with `crypto`."""

import json
import random
import re
import struct
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from scapy_snow3g import Sim, crypto
from scapy_snow3g.codecs.crc import internet_checksum
from scapy_snow3g.codecs.gprs import llc
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.keys import kdf
from scapy_snow3g.protection.fcs import fcs

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import bulk

KEY = bytes(range(16))
PLMN = "00101"
_CIPHERS = {"EEA1": crypto.eea1, "EEA2": crypto.eea2}


def ipv4(payload: bytes, identity: int = 0) -> bytes:
    header = struct.pack(
        ">BxHH2xBB2x4s4s", 0x45, 20 + len(payload), identity & 0xFFFF, 64, 17, b"\n\0\0\1", b"\n\0\0\2"
    )
    return header[:10] + internet_checksum(header) + header[12:] + payload


def udp(payload: bytes, port: int, identity: int = 0) -> bytes:
    return ipv4(struct.pack(">HHHH", port, port, 8 + len(payload), 0) + payload, identity)


def user_packet(number: int, size: int) -> bytes:
    return udp(number.to_bytes(4) + bytes(size - 32), 40000, number)


def write(path: Path, payloads: Iterable[bytes], keys: str, port: int = 9999) -> Path:
    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0x40000, 1))
        for number, payload in enumerate(payloads):
            frame = bytes(12) + b"\x08\0" + udp(payload, port)
            file.write(
                struct.pack("<IIII", number // 1000, number % 1000 * 1000, len(frame), len(frame)) + frame
            )
    path.with_suffix(".toml").write_text(keys)
    return path


def with_wrong_keys(capture: Path) -> Path:
    """The same capture, with every key in its key file written backwards."""
    other = capture.with_stem(f"wrong-{capture.stem}")
    other.hardlink_to(capture)
    keys = capture.with_suffix(".toml").read_text()
    other.with_suffix(".toml").write_text(re.sub("[0-9a-f]{32}", lambda key: key[0][::-1], keys))
    return other


def _pdcp(ue: int, direction: int, pdu: bytes, *, user: bool) -> bytes:
    tags = (b"\2\x0c" if user else b"") + bytes([3, direction, 4, 1, 13, 0, 1, 14]) + ue.to_bytes(2)
    return b"pdcp-lte\0" + bytes([1 + user, 0]) + tags + b"\1" + pdu


def _user_pdu(cipher: str, key: bytes, ue: int, count: int, size: int) -> bytes:
    data = _CIPHERS[cipher](key, user_packet(count, size), count=count, bearer=0, direction=1)
    return _pdcp(ue, 1, (0x8000 | count & 0xFFF).to_bytes(2) + data, user=True)


def pdcp(path: Path, frames: int, size: int, cipher: str) -> Path:
    payloads = (_user_pdu(cipher, KEY, 1, count, size) for count in range(frames))
    return write(path, payloads, f'[[ue]]\nup_enc = "{KEY.hex()}"\ncipher = "{cipher}"\n')


def mac(path: Path, load: bulk.Load) -> Path:
    """With only the keys given; but a clear capture needs the hints."""
    tables = bulk.hinted(load) if load.cipher is None else bulk.key_tables(load)
    return write(path, bulk.mac_payloads(load), "".join(map(_table, tables)))


def f1u(path: Path, load: bulk.Load) -> Path:
    table = bulk.key_tables(load)[0] | {"bearer": {"DRB1": {"teid_ul": 1, "teid_dl": 2}}}
    return write(path, bulk.f1u_payloads(load), _table(table), 2152)


def _table(values: dict[str, object]) -> str:
    return "[[ue]]\n" + "".join(f"{name} = {_toml(value)}\n" for name, value in values.items())


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name} = {_toml(each)}" for name, each in value.items()) + "}"
    return json.dumps(value.hex() if isinstance(value, bytes) else value)


def umts(path: Path, frames: int, size: int, *, hfn: int = 0, hints: bool = True) -> Path:
    """One IP packet in each AM PDU, as with a flexible PDU size."""

    def payloads() -> Iterator[bytes]:
        for count in range(hfn << 12, (hfn << 12) + frames):
            data = crypto.uea2(KEY, user_packet(count, size), count=count, bearer=4, direction=1)
            framing = b"umts-rlc\2\4\3\2\4\1\5\0\0\0\1\6\5\7\2\1"
            yield framing + umts_rlc.build_header("AM", count & 0xFFF, umts_rlc.ENDS_SDU) + data

    return write(path, payloads(), f'[[ue]]\nck = "{KEY.hex()}"\n' + 'cipher = "UEA2"\nstart = 0\n' * hints)


def gprs(path: Path, frames: int, size: int) -> Path:
    def payloads() -> Iterator[bytes]:
        for count in range(frames):
            header = b"\x43" + (0xC003 | (count & 511) << 2).to_bytes(2)
            information = b"\x65\0" + (count & 0xFFF).to_bytes(2) + user_packet(count, size)
            body = information + fcs(header, information, True)
            frame = header + crypto.gea5(
                KEY, body, input=llc.frame_input(0, 3, count), direction=1, frametype=0
            )
            yield bytes.fromhex("00000002 00 c0000001 000020 168203e8 0e") + len(frame).to_bytes(2) + frame

    return write(path, payloads(), f'[[ue]]\nkc128 = "{KEY.hex()}"\ncipher = "GEA5"\n')


def handsets(path: Path, number: int, frames: int) -> Path:
    """Each attaches and authenticates with its own SIM; then all send `frames` user packets between them."""
    rng = random.Random(1)
    sims = [(rng.randbytes(16), rng.randbytes(16)) for _ in range(number)]
    attached = [_attach(ue, k, opc, rng.randbytes(16)) for ue, (k, opc) in enumerate(sims, 1)]
    signalling = (payload for payloads, _ in attached for payload in payloads)
    user = (
        _user_pdu("EEA1", attached[n % number][1], n % number + 1, n // number, 60) for n in range(frames)
    )
    tables = (f'[[ue]]\nk = "{k.hex()}"\nopc = "{opc.hex()}"\n' for k, opc in rng.sample(sims, number))
    return write(path, (*signalling, *user), "".join(tables))


def _attach(ue: int, k: bytes, opc: bytes, rand: bytes) -> tuple[list[bytes], bytes]:
    """Authentication, and the NAS and RRC Security Mode procedures. Also gives the user plane's key."""
    authentication = Sim(k=k, opc=opc).challenge(rand)
    autn, kasme, kenb = authentication.autn, authentication.kasme(PLMN), authentication.kenb(PLMN, 0)

    def nas(kind: int, message: bytes, direction: int) -> bytes:
        key = kdf.lte_algorithm_key(kasme, "nas_int", 1)
        return (
            bytes([kind])
            + crypto.eia1(key, b"\0" + message, count=0, bearer=0, direction=direction)
            + b"\0"
            + message
        )

    def transfer(direction: int, sn: int, message: bytes) -> bytes:
        prefix = 0b0_0001_00_0_00_0_00 if direction else 0b0_1001_0_00_0_00
        bits = 13 if direction else 11
        value = (prefix << 8 | len(message)) << 8 * len(message) | int.from_bytes(message)
        return _pdcp(
            ue,
            direction,
            bytes([sn]) + (value << 16 - bits).to_bytes(len(message) + 3) + bytes(4),
            user=False,
        )

    def signed(direction: int, sn: int, message: bytes) -> bytes:
        key, pdu = kdf.lte_algorithm_key(kenb, "rrc_int", 1), bytes([sn]) + message
        return _pdcp(
            ue, direction, pdu + crypto.eia1(key, pdu, count=sn, bearer=0, direction=direction), user=False
        )

    payloads = [
        transfer(1, 0, b"\x07\x52\0" + rand + b"\x10" + autn),
        transfer(1, 1, nas(0x37, bytes.fromhex("075d010002e0e0"), 1)),
        transfer(0, 0, nas(0x47, b"\x07\x5e", 0)),
        signed(1, 2, bytes.fromhex("300110")),
        signed(0, 1, bytes.fromhex("2800")),
    ]
    return payloads, kdf.lte_algorithm_key(kenb, "up_enc", 1)
