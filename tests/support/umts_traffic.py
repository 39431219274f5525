"""A handset and an RNC that talk as TS 25.322 and TS 25.331 say, with nothing of ours but `crypto`."""

import json
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

from support import umts_messages as rrc
from support.running import ROOT, ping, udp

from scapy_snow3g import DOWNLINK, UPLINK, crypto
from scapy_snow3g.report.text import summary_text

BOTH = UPLINK, DOWNLINK
FRESH = 0x11223344
NAS = bytes.fromhex("0a41050303000000020121280908696e7465726e6574")


def key_pair(seed):
    return {"ck": bytes(range(seed, seed + 16)), "ik": bytes(range(seed + 16, seed + 32))}


KEYS, OTHER_KEYS, WRONG_KEYS = key_pair(0), key_pair(64), key_pair(128)


class Pdu(NamedTuple):
    rb: int
    direction: int
    mode: str
    clear: bytes
    sent: bytes
    count: int | None = None  # None if it is not ciphered
    u_rnti: int = rrc.U_RNTI

    @property
    def body(self):
        return self.clear[{"TM": 0, "UM": 1, "AM": 2}[self.mode] :]


class Signed(NamedTuple):
    rb: int
    direction: int
    count: int
    message: bytes


@dataclass
class Sender:
    mode: str = "AM"
    size: int = 18
    count: int = 0  # COUNT-C, of which only the SN matters while `ck` is None
    ck: bytes | None = None
    changes: dict = field(default_factory=dict)  # SN -> the CK and START that take over there

    @property
    def sns(self):
        return 4096 if self.mode == "AM" else 128

    @property
    def sn(self):
        return self.count % self.sns

    @property
    def room(self):
        return self.size - (2 if self.mode == "AM" else 1)

    @property
    def li_bits(self):
        return 7 if self.size <= 125 else 15


def indicators(lis, li_bits=7):
    """Special values may be given as negative numbers: -1 is padding, and -4 the start of an SDU."""
    fields = [li % (1 << li_bits) << 1 | (number < len(lis)) for number, li in enumerate(lis, 1)]
    return b"".join(each.to_bytes(li_bits // 7) for each in fields)


def segments(sdus, sender):
    """For each PDU of a sender that concatenates: its LIs, its data, and the SDUs that need it."""
    width, queue, owed = sender.li_bits // 7, list(enumerate(sdus)), None
    fresh = True
    while queue or owed:
        lis, users = ([owed[0]], [owed[1]]) if owed else ([-4] if fresh and sender.mode == "UM" else [], [])
        data, owed = b"", None
        while queue and (space := sender.room - width * len(lis) - len(data)) > 0:
            if data and space < width:
                break
            (number, sdu), fresh = queue.pop(0), True
            data += sdu[:space]
            users.append(number)
            if len(sdu) > space:
                queue.insert(0, (number, sdu[space:]))
                fresh = False
            elif len(sdu) + width > space:  # no room for its LI
                owed = (0 if len(sdu) == space else -5), number
                break
            else:
                lis.append(len(data))
        if not owed and sender.room - width * len(lis) - len(data) >= width:
            lis.append(-1)
        yield lis, data, users


def signed(message, rb, count, direction, ik, *, fresh=FRESH, mac=crypto.uia2, bits=None):
    """`bits` is the size of a transport block that the message is padded or cut to."""
    rest = f"{int.from_bytes(message):0{8 * len(message)}b}"[1:]

    def octets(mac_field, sn):
        text = f"1{mac_field:032b}{sn:04b}{rest}".ljust(bits or 0, "0")[:bits]
        return int(text + "0" * (-len(text) % 8), 2).to_bytes((len(text) + 7) // 8)

    mac_i = mac(ik, octets(rb, 0), count=count, fresh=fresh, direction=direction, bits=bits)
    return octets(int.from_bytes(mac_i), count % 16)


class Call:
    """One connection. It records what it sends in `pdus`, `signed` and `packets`."""

    def __init__(self, u_rnti=rrc.U_RNTI, *, version=2, blank_macs=False, cs=2, ps=10):
        self.u_rnti, self.version, self.starts = u_rnti, version, {"cs": cs, "ps": ps}
        self.cipher, self.mac = (crypto.uea2, crypto.uia2) if version == 2 else (crypto.uea1, crypto.uia1)
        if blank_macs:
            self.mac = lambda *_, **__: bytes(4)
        self.senders = {(rb, way): Sender("AM" if rb > 1 else "UM") for rb in range(5) for way in BOTH}
        self.fresh, self.ik, self.rrc_counts, self.cks, self.domains = FRESH, None, {}, {}, {}
        self.pdus, self.signed, self.packets, self.messages = [], [], [], []

    def pdu(self, rb, direction, extension, body):
        sender = self.senders[rb, direction]
        if change := sender.changes.pop(sender.sn, None):
            sender.ck, sender.count = change[0], change[1] << 12 | sender.sn
        if sender.mode == "AM":
            header = (0x8000 | sender.sn << 3 | extension).to_bytes(2)
        else:
            header = bytes([sender.sn << 1 | extension])
        count, sent = None, body
        if sender.ck:
            count = sender.count
            sent = self.cipher(sender.ck, body, count=count, bearer=rb - 1, direction=direction)
        self.pdus.append(Pdu(rb, direction, sender.mode, header + body, header + sent, count, self.u_rnti))
        sender.count += 1
        return self.pdus[-1]

    def unsigned(self, rb, direction, message):
        """An RRC message without a MAC-I, or with the one that it has."""
        ik, self.ik = self.ik, None
        pdus, self.ik = self.signal(rb, direction, message), ik
        return pdus

    def unciphered(self, rb, direction, mode, pdu):
        self.pdus.append(Pdu(rb, direction, mode, pdu, pdu, None, self.u_rnti))

    def send(self, rb, direction, *sdus):
        """Returns the PDUs that each SDU needs."""
        sender, needed = self.senders[rb, direction], [[] for _ in sdus]
        for lis, data, users in segments(sdus, sender):
            body = (indicators(lis, sender.li_bits) + data).ljust(sender.room, b"\0")
            pdu = self.pdu(rb, direction, int(bool(lis)), body)
            for number in users:
                needed[number].append(pdu)
        return needed

    def sign(self, rb, direction, message, *, forged=False, bits=None):
        if self.ik:
            count = self.rrc_counts[rb, direction]
            self.rrc_counts[rb, direction] += 1
            message = signed(
                message, rb, count, direction, self.ik, fresh=self.fresh, mac=self.mac, bits=bits
            )
            message = bytes([message[0] ^ forged]) + message[1:]
            self.signed.append(Signed(rb, direction, count, message))
        self.messages.append((rb, direction, message))
        return message

    def signal(self, rb, direction, message, **options):
        message = self.sign(rb, direction, message, **options)
        if (rb, direction) == (0, UPLINK):
            return self.unciphered(0, UPLINK, "TM", message)
        return self.send(rb, direction, message)[0]

    def connect(self, *, ccch=True, **setup):
        if ccch:
            self.signal(0, UPLINK, rrc.connection_request())
            self.signal(0, DOWNLINK, rrc.connection_setup(u_rnti=self.u_rnti, **setup))
        self.signal(2, UPLINK, rrc.setup_complete(**self.starts))
        self.signal(3, UPLINK, rrc.initial_transfer(NAS))
        return self

    def chat(self, rounds=1, domain="ps"):
        for _ in range(rounds):
            self.signal(3, UPLINK, rrc.direct_transfer(UPLINK, NAS, domain=domain))
            self.signal(3, DOWNLINK, rrc.direct_transfer(DOWNLINK, NAS[:5], domain=domain))
            self.signal(2, UPLINK, rrc.measurement_report())
        return self

    def challenge(self, domain, rand, autn):
        gmm, mm = b"\x08\x12\0\0\x21" + rand + b"\x80\x28\x10", b"\x05\x12\0" + rand + b"\x20\x10"
        self.signal(
            3, DOWNLINK, rrc.direct_transfer(DOWNLINK, (gmm if domain == "ps" else mm) + autn, domain=domain)
        )
        self.starts[domain] = 0

    def secure(self, keys=KEYS, domain="ps", *, lag=0, refused=False, between=None, **command):
        """A Security Mode procedure. Other bearers send `lag` more PDUs under the old ciphering."""
        first, before = self.ik is None, (self.ik, dict(self.rrc_counts))
        start = self.starts[domain]
        sns = None if first else [self.rrc_counts[rb, DOWNLINK] % 16 for rb in range(5)]
        command |= {"domain": domain, "cipher": f"UEA{self.version}", "integrity": f"UIA{self.version}"}
        command |= {"fresh": self.fresh if first else None, "integrity_activation": sns}

        def turn(direction, build):
            rbs = [
                rb
                for rb, way in self.senders
                if way == direction and rb and self.domains.get(rb, domain) == domain
            ]
            times = {
                rb: (self.senders[rb, direction].sn + lag) % self.senders[rb, direction].sns for rb in rbs
            }
            own = self.senders[2, direction]
            times[2] = (own.sn + len(list(segments([build(times) + bytes(5)], own)))) % 4096
            for rb in range(5):
                self.rrc_counts[rb, direction] = start << 12 | before[1].get((rb, direction), 1) % 16
            self.ik = keys["ik"]
            pdus = self.signal(2, direction, build(times))
            for rb in () if refused else rbs:
                self.senders[rb, direction].changes[times[rb]] = keys["ck"], start
            return pdus

        self.command = turn(DOWNLINK, lambda times: rrc.security_command(cipher_activation=times, **command))
        if between or refused:
            self.ik = before[0]
        if refused:
            self.rrc_counts = before[1]
            self.signal(2, UPLINK, rrc.security_failure())
            return self
        if between:
            between()
            before[1].update({key: count for key, count in self.rrc_counts.items() if key[1] == UPLINK})
        sns = None if first else [self.rrc_counts[rb, UPLINK] % 16 for rb in range(5)]
        self.complete = turn(
            UPLINK, lambda times: rrc.security_complete(cipher_activation=times, integrity_activation=sns)
        )
        self.cks[domain] = keys["ck"]
        return self

    def open_bearer(self, rb=5, mode="AM", *, size=42, domain="ps", ck=None, count=0):
        self.domains[rb] = domain
        for direction in BOTH:
            self.senders[rb, direction] = Sender(mode, size, count, ck or self.cks.get(domain))
        return self

    def set_up(self, rb=5, mode="AM", *, size=42, start=0x20, domain="ps", **described):
        self.signal(2, DOWNLINK, rrc.bearer_setup(rrc.bearer(rb, mode, domain=domain, **described)))
        self.complete = self.signal(2, UPLINK, rrc.complete(start=start))
        self.starts[domain] = start
        return self.open_bearer(rb, mode, size=size, domain=domain, count=start << 12)

    def packet(self, size=32):
        self.packets.append(ping((self.u_rnti & 0xFF) << 16 | len(self.packets), size))
        return self.packets[-1]

    def ping(self, rounds=1, rb=5, *, size=32, header=b""):
        for _ in range(rounds):
            for direction in BOTH:
                self.send(rb, direction, header + self.packet(size))
        return self

    def reset(self, rb, direction=DOWNLINK, rsn=0):
        """Returns the RESET and its ACK."""
        for kind, way in ((1, direction), (2, 1 - direction)):
            sender = self.senders[rb, way]
            hfni = sender.count - (sender.sn > 0) >> 12
            self.unciphered(
                rb, way, "AM", (kind << 28 | rsn << 27 | hfni << 4).to_bytes(4).ljust(sender.size, b"\0")
            )
            sender.count = hfni + 1 << 12
        return self.pdus[-2:]

    def restart(self, rbs, start):
        for rb in rbs:
            for direction in BOTH:
                sender = self.senders[rb, direction]
                for ck, _ in sender.changes.values():
                    sender.ck = ck
                sender.count, sender.changes = start << 12, {}

    def lose(self, pdus):
        self.pdus = [pdu for pdu in self.pdus if not any(pdu is lost for lost in pdus)]

    def begin_capture(self):
        self.pdus, self.signed, self.packets, self.messages = [], [], [], []
        return self

    def frames(self, *, clear=False):
        return [framed(pdu, clear=clear) for pdu in self.pdus]


def framed(pdu, *, clear=False):
    channel = 2 if pdu.rb == 0 else 3 if pdu.rb < 5 else 4
    tags = bytes([2, channel, 3, ("TM", "UM", "AM").index(pdu.mode), 4, pdu.direction, 6, pdu.rb, 5])
    return udp(b"umts-rlc" + tags + pdu.u_rnti.to_bytes(4) + b"\1" + (pdu.clear if clear else pdu.sent))


def modem_log(call):
    def frame(rb, direction, message):
        subtype = 2 * (rb == 0) + (direction == UPLINK)
        return udp(bytes([2, 4, 0x0C]) + bytes(9) + bytes([subtype, 0, 0, 0]) + message, 4729)

    return [frame(*each) for each in call.messages]


def data_call(**options):
    """A connection with RB5 set up under `KEYS`."""
    return Call(**options).connect().secure().set_up()


def assert_opened(outcome, call, *others):
    """Every ciphered PDU has its COUNT-C and plaintext, every MAC-I verifies, and every packet comes out."""
    calls = call, *others
    pdus = [pdu for each in calls for pdu in each.pdus if pdu.count is not None]
    messages = [one for each in calls for one in each.signed]

    def seen(protocol, *names):
        fields = "bearer", "direction", "count", "plaintext", *names
        return [tuple(record[name] for name in fields) for record in outcome.of(protocol)]

    def sent(one, plaintext):
        return f"RB{one.rb}", ("ul", "dl")[one.direction], one.count, plaintext.hex()

    order = sorted if others else list
    assert_same(order(seen("umts-rlc")), order(sent(pdu, pdu.body) for pdu in pdus))
    assert_same(
        order(seen("umts-rrc", "integrity")), order((*sent(one, one.message), "ok") for one in messages)
    )
    assert_same(order(outcome.packets), order(packet for each in calls for packet in each.packets))
    assert_same(outcome.notes, [])


def assert_same(found, expected):
    """Outside test modules, pytest does not show where two lists differ."""
    for at, (one, other) in enumerate(zip_longest(found, expected)):
        assert one == other, f"at {at} of {len(found)}, expecting {len(expected)}: {one} != {other}"


def with_found_hints(keys, outcome, folder):
    """A key file with the lines that the summary offers pasted in."""
    pasted = summary_text(outcome.summary).partition("# Found by trial")[2].partition("\n")[2]
    assert pasted
    path = folder / "keys.toml"
    path.write_text("[[ue]]\n" + "".join(f'{name} = "{key.hex()}"\n' for name, key in keys.items()) + pasted)
    return path


def shaken(items, rng, *, reach, loss=0.04, repeats=0.08):
    """With loss and duplicates, and each moved by less than `reach` places."""
    kept = [(at, item) for at, item in enumerate(items) if rng.random() > loss]
    kept += [each for each in kept if rng.random() < repeats]
    return [item for _, item in sorted(kept, key=lambda each: each[0] + rng.random() * reach)]


def sim_vector(number):
    """The key file's table, RAND, AUTN, and CK and IK of a Milenage test set of TS 35.207."""
    vector = json.loads((ROOT / "tests/keys/milenage.json").read_text())[number]
    octets = {name: bytes.fromhex(value) for name, value in vector.items() if name != "source"}
    hidden_sqn = bytes(a ^ b for a, b in zip(octets["sqn"], octets["ak"], strict=True))
    sim, keys = ({name: octets[name] for name in names} for names in (("k", "opc"), ("ck", "ik")))
    return sim, octets["rand"], hidden_sqn + octets["amf"] + octets["mac_a"], keys
