"""Whole calls on Iub, each as sent and in clear."""

import random

from scapy.layers.sctp import SCTP, SCTPChunkData
from support import iub_frames as fp
from support import nbap_messages as nbap
from support import umts_messages as rrc
from support.nbap_messages import NODE_B, RNC
from support.running import ipv4, pcap, run
from support.umts_traffic import BOTH, KEYS, Call

from scapy_snow3g import DOWNLINK, UPLINK, crypto

SPEECH = {8: [(0, 81), (1, 39), (1, 81), (2, 81)], 9: [(0, 103), (1, 103)], 10: [(0, 60), (1, 60)]}


C_RNTI, CODE = 0x1234, 1000


class Iub:
    """Carries a call. Transport bearer n has port 9000 + n at the RNC and 8000 + n at the Node B."""

    def __init__(self, call):
        self.call, self.moment, self.carried, self.rng = call, 0, 0, random.Random(1)
        self.sent, self.clear, self.times, self.speech = [], [], [], []

    def add(self, build, protocol, direction):
        hosts = (NODE_B, RNC) if direction == UPLINK else (RNC, NODE_B)
        for frames, clear in ((self.sent, False), (self.clear, True)):
            frames.append(bytes(12) + b"\x08\0" + ipv4(build(clear), protocol, *hosts))
        self.times.append(self.moment / 100)

    def nbap(self, *pdus):
        for direction, pdu in zip((DOWNLINK, UPLINK), pdus, strict=False):
            chunk = SCTPChunkData(beginning=1, ending=1, tsn=len(self.sent), proto_id=25, data=pdu)
            self.add(lambda _, chunk=chunk: bytes(SCTP(sport=1, dport=1) / chunk), 132, direction)

    def exchange(self, request, response, channels, **arguments):
        at_rnc, at_node_b = ({channel: base + n for channel, n in channels.items()} for base in (9000, 8000))
        self.nbap(request(at_rnc, **arguments), response(at_node_b))

    def reconfigure(self, channels, **arguments):
        self.exchange(nbap.reconfiguration_request, nbap.reconfiguration_response, channels, **arguments)
        self.nbap(nbap.commit(self.moment % 256))

    def frame(self, bearer, direction, build):
        ports = (8000 + bearer, 9000 + bearer)[:: 1 if direction == UPLINK else -1]

        def datagram(clear):
            payload = build(clear)
            return b"".join(each.to_bytes(2) for each in (*ports, 8 + len(payload), 0)) + payload

        self.add(datagram, 17, direction)

    def carry(self, route=None):
        """Send the call's new PDUs. `route` gives a PDU its transport bearer and FP frame."""
        for pdu in self.call.pdus[self.carried :]:
            self.moment += 4
            bearer, build = (route or self.on_dch)(pdu)
            self.frame(
                bearer,
                pdu.direction,
                lambda clear, pdu=pdu, build=build: build(pdu.clear if clear else pdu.sent),
            )
        self.carried = len(self.call.pdus)

    def on_dch(self, pdu):
        uplink, cfn = pdu.direction == UPLINK, self.moment % 256
        return 0, lambda data: fp.dch_frame([fp.with_ct(pdu.rb, data)], uplink=uplink, cfn=cfn)

    def talk(self, hfn, tfis=(2, 1, 1), ck=KEYS["ck"]):
        """One TTI of speech each way. `hfn` gives the HFN of a moment."""
        self.moment += 2
        count = hfn(self.moment) << 8 | self.moment % 256
        for direction in BOTH:
            blocks = {False: [], True: []}
            for rb, formats, tfi in zip((5, 6, 7), SPEECH.values(), tfis, strict=True):
                number, size = formats[tfi]
                if total := number * size:
                    data = fp.octets(f"{self.rng.getrandbits(total):0{total}b}")
                    hidden = crypto.uea2(
                        ck, data, count=count, bearer=rb - 1, direction=direction, bits=total
                    )
                    self.speech.append((f"RB{rb}", count, data.hex()))
                    for clear, octets in ((True, data), (False, hidden)):
                        blocks[clear] += [fp.bits(octets)[at : at + size] for at in range(0, total, size)]
            layout = {"uplink": direction == UPLINK, "cfn": count % 256, "tfis": tfis}
            self.frame(
                1,
                direction,
                lambda clear, blocks=blocks, layout=layout: fp.dch_frame(blocks[clear], **layout),
            )

    def converse(self, hfn, **options):
        for silence in (0, 250, 700, 0):
            self.moment += silence
            for tfis in [(2, 1, 1)] * 10 + [(1, 0, 0), (3, 0, 0)]:
                self.talk(hfn, tfis, **options)

    def run(self, keys=KEYS, *, clear=False, mode="read"):
        return run(pcap(self.clear if clear else self.sent, times=self.times), keys, mode=mode)


def speech_call(*, with_nbap=True, **options):
    call = Call(**options)
    iub = Iub(call)
    if with_nbap:
        iub.exchange(nbap.setup_request, nbap.setup_response, {("dch", 31): 0})
    call.connect(ccch=False).secure(domain="cs")
    bearers = [
        rrc.bearer(rb, "TM", domain="cs", uplink=("dch", rb + 3), downlink=("dch", rb + 3))
        for rb in (5, 6, 7)
    ]
    call.signal(2, DOWNLINK, rrc.bearer_setup(*bearers))
    iub.carry()
    if with_nbap:
        iub.reconfigure({("dch", 8): 1}, add=[SPEECH])
    activation = (iub.moment + 240) // 8 * 8
    call.signal(2, UPLINK, rrc.complete(start=0x44, activation_cfn=activation % 256))
    iub.carry()
    iub.converse(lambda moment: 0x20 if moment < activation else 0x440 + moment // 256 - activation // 256)
    return iub


def common_call(**options):
    call = Call(**options)
    iub = Iub(call)
    for number, kind in enumerate(("rach", "fach"), 3):
        request = nbap.common_setup_request(kind, [(1, 168)], 9000 + number, channel=number)
        iub.nbap(request, nbap.common_setup_response(kind, 8000 + number, channel=number))
    call.senders[0, DOWNLINK].size = 20

    def route(pdu):
        kind, frame = ("rach", fp.rach_frame) if pdu.direction == UPLINK else ("fach", fp.fach_frame)
        address = {"c_rnti": C_RNTI, "logical_channel": pdu.rb} if pdu.rb else {}
        return 3 + pdu.direction, lambda data: frame(
            [fp.common_block(kind, data, size=168, **address)], tfi=0
        )

    call.connect(c_rnti=C_RNTI).secure().chat(2)
    call.signal(0, UPLINK, rrc.cell_update(cs=2, ps=0x50), bits=166)
    call.signal(1, DOWNLINK, rrc.cell_update_confirm(reestablish_signalling=True))
    call.restart([2, 3, 4], 0x50)
    call.chat(2)
    iub.route = route
    iub.carry(route)
    return iub


def packet_call(transport, **options):
    call, flexible = Call(**options), transport == "flexible hspa"
    iub = Iub(call)
    iub.exchange(nbap.setup_request, nbap.setup_response, {("dch", 31): 0})
    call.connect(ccch=False).secure()
    if transport == "dch":
        call.set_up(uplink=("dch", 24), downlink=("dch", 24))
    else:
        call.set_up(uplink=("edch", 1), downlink=("hsdsch", 3), logical_channel=9)
    iub.carry()
    if transport == "dch":
        iub.reconfigure({("dch", 24): 1}, add=[{24: [(0, 336), (1, 336)]}])
    else:
        channels = {("hsdsch", 1): 1, ("edch", 1): 2}
        iub.reconfigure(channels, queues={3: (1, 5)}, edch={1: {9: (4, [336])}}, flexible=flexible)

    def route(pdu):
        cfn, tsn = iub.moment % 256, pdu.count % 64
        if transport == "dch":
            return 1, lambda data: fp.dch_frame([fp.bits(data)], uplink=pdu.direction == UPLINK, cfn=cfn)
        if pdu.direction == DOWNLINK and flexible:
            return 1, lambda data: fp.hsdsch_type2_frame([(9, [data])])
        if pdu.direction == DOWNLINK:
            return 1, lambda data: fp.hsdsch_type1_frame([fp.with_ct(9, data)])
        if flexible:  # each PDU in two MAC-is segments
            return 2, lambda data: fp.edch_type2_frame(
                [(9, 2 * tsn % 64, 2, [data[:9]])], [(9, (2 * tsn + 1) % 64, 1, [data[9:]])], cfn=cfn
            )
        return 2, lambda data: fp.edch_type1_frame([(4, tsn, [fp.bits(data)])], cfn=cfn)

    call.ping(5, size=100)
    iub.carry(route)
    return iub


TRANSPORTS = "dch", "hspa", "flexible hspa"
