"""What each fuzz target starts from: the samples, and traffic that the tests' own senders make."""

import gzip
import random
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import lz4.frame
from support import (
    both_paths,
    bulk,
    containers,
    core_messages,
    gprs_blocks,
    gprs_traffic,
    iub_traffic,
    tcp_traffic,
    umts_traffic,
    user_plane,
)
from support.radio_traffic import Capture, Drb, Phone
from support.running import pcap, ping, udp

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

SAMPLES = Path("pcaps")
KEYS = [*sorted(SAMPLES.glob("*.toml")), Phone("lte").sim, umts_traffic.KEYS]
_BEARERS = bulk.Bearer("AM"), bulk.Bearer("UM")
_LOADS = [
    bulk.Load(system, 24, (28, 60), cipher, 1, 1, _BEARERS, rough=0.3)
    for system in ("lte", "nr")
    for cipher in (1, None)
]
_DRB = {"sn_bits": 12, "mac_i": True}
_BULK_KEYS = bulk.hinted(_LOADS[2])[0] | {
    "bearer": {"DRB1": _DRB | {"mode": "AM"}, "DRB2": _DRB | {"mode": "UM"}}
}
_F1U_KEYS = _BULK_KEYS | {"id": 9, "bearer": {"DRB1": _DRB | {"teid_ul": 1, "teid_dl": 2}}}
ROUTINE_KEYS = [user_plane.NR_KEYS, user_plane.UMTS_KEYS, user_plane.GPRS_KEYS, _BULK_KEYS, _F1U_KEYS]
_CARRIERS = {
    "lte": ("mac", "rlc", "pdcp", "modem", "gsmtap", "ap", "nas"),
    "nr": ("mac", "rlc", "pdcp", "f1", "ap", "nas"),
}


def _journey(system, carrier, *, clear):
    """Under the null algorithms, so that a changed message is still followed."""
    phone = Phone(system, carrier, Capture(clear=clear), algorithms=(1, 1) if clear else (0, 0))
    phone.attach(Drb(mac_i=system == "nr", sdap=system == "nr"), Drb(2, "UM"))
    if carrier in ("mac", "pdcp"):
        phone.hand_over(1, arfcn=phone.arfcn)
        phone.reestablish()
        phone.suspend_and_resume()
        phone.ping()
    phone.service_request()
    return pcap(phone.capture.frames)


def captures():
    yield from (each.read_bytes() for each in SAMPLES.glob("*.pcap"))
    for system, carriers in _CARRIERS.items():
        yield from (_journey(system, carrier, clear=clear) for carrier in carriers for clear in (False, True))
    calls = [iub_traffic.speech_call(), iub_traffic.common_call()]
    for call in (*calls, *map(iub_traffic.packet_call, iub_traffic.TRANSPORTS)):
        yield from (pcap(frames[:60], times=call.times) for frames in (call.sent, call.clear))
    packet = containers.packet(0, 1, udp(user_plane.lte(ping(0), 0)), containers.option(1, b"a comment"))
    names = containers.block(4, containers.option(1, b"\x7f\0\0\1host\0") + bytes(4))
    secrets = containers.block(10, b"KSLT\4\0\0\0abcd")
    interface = containers.interface(1, containers.option(9, b"\x09"))
    yield containers.section() + interface + names + secrets + packet
    plain = pcap([udp(user_plane.lte(ping(0), 0))])
    yield b"\x34\xcd" + plain[2:40] + bytes(8) + plain[40:]  # the modified format


def compressed_files():
    for module in (gzip, zstd, lz4.frame):
        yield module.compress(routine_traffic()[0]) + module.compress(bytes(300_000))


def tunnels():
    from support.tunnels import HEADERS, tunnelled  # it imports Scapy

    nr, gb = user_plane.nr(ping(0), 0), user_plane.gprs([ping(0)])[0]
    for names in (*([name] for name in HEADERS), ["gre with every field", "geneve", "vxlan", "pppoe"]):
        yield pcap([udp(nr), *(tunnelled(udp(each)[14:], *names) for each in (nr, gb))])
    yield pcap(udp(each[34:], 9899) for each in Phone("lte", "ap").attach().capture.frames)


def tcp_streams():
    key, rand = bytes(range(32)), bytes(16)
    vector = tcp_traffic.body(av={"rand": rand, "kausf": key}, supi="imsi-001010000000001")
    sim = tcp_traffic.body(encPermanentKey=rand, encOpcKey=rand, opValue=rand, ueId="nai-a@b")
    streams = (
        tcp_traffic.http1(sim) + tcp_traffic.http1_chunked(vector),
        tcp_traffic.PREFACE + tcp_traffic.http2(vector, size=50, padding=2) + tcp_traffic.http2(sim, 3),
        tcp_traffic.IPA_PING + tcp_traffic.gsup_result({"rand": rand, "kc": key[:8], "ck": rand, "ik": rand}),
        core_messages.authentication_answer({"rand": rand, "autn": rand, "kasme": key}),
    )
    return [start + each for each in streams for start in (b"\xff\0", b"\7\2")]


def gsmtap_logs():
    """A PCU's RLC/MAC blocks, and version 3."""
    session = gprs_traffic.Session().attach().ping(2, size=60)
    assignments = [gprs_blocks.packet_assignment(way, 3, session.tlli) for way in gprs_traffic.BOTH]
    assignments.append(gprs_blocks.reconfiguration((1, 3), 4, 5, 6))
    for options in ({}, {"clear": True, "pfi": True}, {"codings": (1,), "arfcn": None}):
        yield pcap([*assignments, *gprs_blocks.log(session, **options)])
    header = bytes.fromhex("03000005 0203 0000 0002 0004 00000000 fffe")
    yield pcap(udp(header + each.sent, 4729) for each in session.sent)


def routine_traffic():
    packets = [ping(n, 30 * n) for n in range(6)]
    streams = (
        [user_plane.nr(each, n) for n, each in enumerate(packets)],
        user_plane.umts(packets),
        user_plane.umts(packets, mode="UM", size=140, li_bits=15),
        user_plane.umts_packed(packets),
        user_plane.gprs(packets, segment=60),
    )
    blocks = [pcap(map(udp, bulk.mac_payloads(each))) for each in _LOADS]
    f1u = pcap(udp(each, 2152) for each in bulk.f1u_payloads(bulk.Load("nr", 12, (30,), 1, 1)))
    return [*(pcap(map(udp, each)) for each in streams), *blocks, f1u]


def rlc_pdus():
    rng = random.Random(1)
    for number, (system, mode, bits) in enumerate(both_paths.RLC_FORMS):
        load = bulk.Load(system, 12, (28, 40), 0, bearers=(bulk.Bearer(mode, bits),))
        sender = bulk.Sender(load, rng, 1, 0, 0, load.packets)
        pdus = [pdu for _ in range(9) for pdu in sender.new(rng.randint(9, 70)) + sender.again()]
        for choice in (number, 0x80 | number):
            yield bytes([choice]) + b"".join(bytes([len(pdu)]) + pdu for pdu in pdus)


def key_files():
    key = "00112233445566778899aabbccddeeff"
    row = " ".join(key[at : at + 2] for at in range(0, 32, 2))
    sql = (
        "CREATE TABLE subscriber (id, imsi); INSERT INTO subscriber VALUES (1, '001010000000001');\n"
        "CREATE TABLE auc_3g (subscriber_id, algo_id_3g, k, opc);\n"
        f"INSERT INTO `auc_3g` VALUES (1, 5, x'{key}', '{key}'), (2, 1, '\\0', NULL);"
    )
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(f"PRAGMA page_size = 512; {sql}")
        stored = database.serialize()
    texts = (
        sql,
        f'uicc0 = {{ imsi = "001010000000001"; key = "{key}"; s = ({{ sd = 0x7bL; }}); }};\n@include "a"',
        f'#define A "{key}"\nue_db: [{{ /* c */ sim_algo: "milenage", K: A, op: A, count: 2, n: (1) * 2 }}]',
        f'{{"imsi": "001010000000001", "security": {{"k": "{row}", "sqn": Long("9")}}}}\n{{"op": null}}',
        f"a: &a {{opc: {key}}}\nb:\n  <<: *a\n  msin: 01\n  env: [{{name: KI, value: {key}}}]\n",
        f"UE1_KI={key}\nUE1_OP={key}\nDB=001010000000001,{key},opc,{key}\n",
        f"subscriber imsi 001010000000001 update aud3g milenage k {key} opc {key}\n",
        f"var_out: IMSI/KI/OPC\n001010000000001 {key} {key}\n",
        f'{{"ue": [{{"ck": "{key}", "bearer": {{"RB5": {{"hfn_ul": 7}}}}}}]}}',
        f'[[ue]]\nid = [1, "0x2"]\nkc128 = "0x{key}"\ncipher = "GEA5"\n[ue.bearer.DRB1]\nmode = "UM"\n',
        f"ue:\n  - &a {{ck: {key}}}\n  - *a\n",
        f"Keys\nid;K_RRCenc;RB5.hfn_dl\n7;{key};1\n",
        f"ue1,mil,001010000000001,{key},opc,{key},8000,000000001234,7,dynamic\n",
        f"[usim]\nalgo = milenage\nopc = {key}\nk = {key}\nimsi = 001010123456780\n",
        f"supi: 'imsi-901700000000001'\nmcc: '901'\nmnc: '70'\nkey: '{key}'\nop: '{key}'\nopType: 'OP'\n",
        f'"1","{key}","{key}","{key}"\n',
        f"CK: {key}, IK: {key}\n",
        f"10:00:00.000000 [RRC] [I] RRC Encryption Key (k_rrc_enc)\n  0000: {row}\n  0010: {row}\n",
    )
    return [*(each.read_bytes() for each in SAMPLES.glob("*.toml")), *map(str.encode, texts), stored]
