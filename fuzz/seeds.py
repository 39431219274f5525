"""What each fuzz target starts from: the samples, and traffic that the tests' own senders make."""

from pathlib import Path

from support import containers, gprs_blocks, gprs_traffic, iub_traffic, umts_traffic, user_plane
from support.radio_traffic import Capture, Drb, Phone
from support.running import pcap, ping, udp

SAMPLES = Path("pcaps")
KEYS = [*sorted(SAMPLES.glob("*.toml")), Phone("lte").sim, umts_traffic.KEYS]
LANE_KEYS = [user_plane.NR_KEYS, user_plane.UMTS_KEYS, user_plane.GPRS_KEYS]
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


def gsmtap_logs():
    """A PCU's RLC/MAC blocks, and version 3."""
    session = gprs_traffic.Session().attach().ping(2, size=60)
    assignments = [gprs_blocks.packet_assignment(way, 3, session.tlli) for way in gprs_traffic.BOTH]
    assignments.append(gprs_blocks.reconfiguration((1, 3), 4, 5, 6))
    for options in ({}, {"clear": True, "pfi": True}, {"codings": (1,), "arfcn": None}):
        yield pcap([*assignments, *gprs_blocks.log(session, **options)])
    header = bytes.fromhex("03000005 0203 0000 0002 0004 00000000 fffe")
    yield pcap(udp(header + each.sent, 4729) for each in session.sent)


def lanes():
    packets = [ping(n, 30 * n) for n in range(6)]
    streams = (
        [user_plane.nr(each, n) for n, each in enumerate(packets)],
        user_plane.umts(packets),
        user_plane.umts(packets, mode="UM", size=140, li_bits=15),
        user_plane.umts_packed(packets),
        user_plane.gprs(packets, segment=60),
    )
    return [pcap(map(udp, each)) for each in streams]


def key_files():
    key = "00112233445566778899aabbccddeeff"
    row = " ".join(key[at : at + 2] for at in range(0, 32, 2))
    texts = (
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
    return [*(each.read_bytes() for each in SAMPLES.glob("*.toml")), *map(str.encode, texts)]
