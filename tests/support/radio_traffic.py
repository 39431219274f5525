"""LTE and NR handsets that talk into a capture, and note the verdict that each PDU should get.

Keys, COUNTs, MACs and ciphertext follow the specifications' formulas. Only `crypto` is the package's.
"""

import hmac
import struct
from collections import Counter
from typing import NamedTuple

from scapy.layers.sctp import crc32c
from support import lte_messages, nr_messages
from support.running import ipv4, pcap, ping, run, udp

from scapy_snow3g import crypto

UL, DL = 0, 1
TMSI = 0xC0000001
KEY_TYPES = {"nas_enc": 1, "nas_int": 2, "rrc_enc": 3, "rrc_int": 4, "up_enc": 5, "up_int": 6}
# TS 35.208, test set 1.
MILENAGE = {"k": "465b5ce8b199b49faa5f0a2ee238a6bc", "opc": "cd63cb71954a9f4e48a5994e37a02baf"}
MILENAGE_OP = "cdc202d5123e20f62b6d676ac72cb318"
MILENAGE_VECTOR = (
    "23553cbe9637a89d218ae64dae47bf35",  # RAND
    "55f328b43577b9b94a9ffac354dfafb3",  # AUTN
    "b40ba9a3c58b2a05bbf0d987b21bf8cb",  # CK
    "f769bcd751044604127672711c6d3441",  # IK
)
MILENAGE_RES = "a54211d5e3ba50bf"
SCTP_PROTOCOLS = {"s1ap": 18, "ngap": 60, "f1ap": 62}


def kdf(key, code, *parameters):
    return hmac.digest(key, bytes([code]) + b"".join(p + len(p).to_bytes(2) for p in parameters), "sha256")


def xor(left, right):
    return bytes(a ^ b for a, b in zip(left, right, strict=True))


def cipher(number, key, data, count, bearer, direction):
    if not number or not data:
        return data
    return getattr(crypto, f"eea{number}")(key, data, count=count, bearer=bearer, direction=direction)


def sign(number, key, data, count, bearer, direction):
    if not number:
        return bytes(4)
    return getattr(crypto, f"eia{number}")(key, data, count=count, bearer=bearer, direction=direction)


def data_chunk(data, protocol, tsn, flags=3):
    chunk = struct.pack(">BBHIHHI", 0, flags, 16 + len(data), tsn, 1, 0, protocol) + data
    return chunk + bytes(-len(chunk) % 4)


def sctp(*chunks):
    """An Ethernet frame."""
    header, body = struct.pack(">HHI", 40000, 38412, 7), b"".join(chunks)
    checksum = crc32c(header + bytes(4) + body).to_bytes(4)
    return bytes(12) + b"\x08\0" + ipv4(header + checksum + body, 132)


def gsmtap(kind, subtype, payload, direction):
    return struct.pack(">BBBxH6xB3x", 2, 4, kind, 0x4000 * (direction == UL), subtype) + payload


class Sent(NamedTuple):
    protocol: str
    bearer: str
    direction: str
    count: int
    plaintext: str


class Capture:
    """With `clear`, nothing is ciphered and every MAC is zeros: what `snow3g encrypt` starts from."""

    def __init__(self, *, clear=False):
        self.clear = clear
        self.items = []  # a UDP port or an SCTP protocol, and a payload
        self.sent = []

    def forget(self):
        """The capture begins here."""
        self.items, self.sent = [], []

    @property
    def frames(self):
        return [
            sctp(data_chunk(data, SCTP_PROTOCOLS[via], tsn)) if via in SCTP_PROTOCOLS else udp(data, via)
            for tsn, (via, data) in enumerate(self.items)
        ]

    def bare(self, link_type, wrap=bytes):
        return pcap([wrap(data) for _, data in self.items], link_type)

    def read(self, keys=None, **options):
        return run(self.frames, keys, **options)


def seen(outcome):
    return Counter(Sent(*(record[name] for name in Sent._fields)) for record in outcome.records)


def assert_opened(outcome, capture):
    """Every PDU has its COUNT and plaintext, every MAC is right, and nothing is in doubt."""
    troubled = [each for each in outcome.records if each["reason"] or each["deciphered"] == "unconfirmed"]
    assert troubled == []
    assert seen(outcome) == Counter(capture.sent)
    for record in outcome.records:
        signed = record["integrity_algorithm"] not in (None, "EIA0", "NIA0")
        assert record["integrity"] == ("ok" if signed else "none")


class Drb(NamedTuple):
    number: int = 1
    mode: str = "AM"
    sn_bits: int = 12
    rlc_sn_bits: int | None = None
    lcid: int | None = None
    mac_i: bool = False
    sdap: bool = False
    rohc: bool = False


class Phone:
    """`carrier` is mac, rlc, pdcp, f1 or modem (with RRC), or ap, nas or gsmtap (NAS alone)."""

    def __init__(self, system, carrier="mac", capture=None, *, number=0, algorithms=(1, 1), plmn="00101"):
        self.system, self.carrier, self.capture = system, carrier, capture or Capture()
        self.lte = system == "lte"
        self.messages = lte_messages if self.lte else nr_messages
        self.algorithms = self.nas_algorithms = algorithms
        self.plmn = self.derives_for = plmn
        self.nid = None  # of an SNPN
        self.imsi, self.tmsi = f"{plmn}{number:0{15 - len(plmn)}}", TMSI + number
        self.ue = self.rnti = 70 + number
        self.k = kdf(b"K", 0, number.to_bytes(4))[:16]
        self.sim = {"k": self.k.hex(), "auth": "xor"}
        self.ksi, self.challenges, self.nas_bearer = -1, 0, int(not self.lte)
        self.nas_counts, self.counts, self.rlc_sns = Counter(), Counter(), Counter()
        self.keys, self.drbs, self.secured = {}, {}, False
        self.rlc_size, self.pings, self.with_ccch, self.non_3gpp = 50, 1000 * number, True, False
        self.pci, self.arfcn = 1, 3350 if self.lte else 368410
        self.rnti_type, self.with_ue_id, self.with_channel_id = 3, False, True
        self.cell_id, self.cell_is_named = 1, carrier == "f1"

    # Keys

    def whole_key(self, name):
        above, numbers = (self.root, self.nas_algorithms) if "nas" in name else (self.base, self.algorithms)
        kind, number = bytes([KEY_TYPES[name]]), bytes([numbers["int" in name]])
        return kdf(above, 0x15 if self.lte else 0x69, kind, number)

    def key(self, name):
        return self.whole_key(name)[16:]

    def derive_base(self, count):
        count = count.to_bytes(4)
        self.base = kdf(self.root, 0x11, count) if self.lte else kdf(self.root, 0x6E, count, b"\1")
        self.sync, self.ncc = self.base, 0
        self.keys["kenb" if self.lte else "kgnb"] = self.base

    def change_base(self, hops):
        for _ in range(hops):
            self.base = self.sync = kdf(self.root, 0x12 if self.lte else 0x6F, self.sync)
        self.ncc = (self.ncc + hops) % 8
        arfcn = self.arfcn.to_bytes(2 if self.lte and self.arfcn < 65536 else 3)
        self.base = kdf(self.base, 0x13 if self.lte else 0x70, self.pci.to_bytes(2), arfcn)

    def vector(self):
        """TS 34.108 8.1.2, unless the SIM is the Milenage one."""
        if "opc" in self.sim:
            return map(bytes.fromhex, MILENAGE_VECTOR)
        self.challenges += 1
        rand, sqn = kdf(self.k, 0, bytes([self.challenges]))[:16], self.challenges.to_bytes(6)
        out = xor(self.k, rand)
        autn = xor(sqn, out[3:9]) + b"\x80\0" + xor(out[:8], sqn + b"\x80\0")
        return rand, autn, out[1:] + out[:1], out[2:] + out[:2]

    @property
    def network_name(self):
        plmn, nid = self.derives_for, f":{self.nid}" if self.nid else ""
        return f"5G:mnc{plmn[3:]:0>3}.mcc{plmn[:3]}.3gppnetwork.org{nid}".encode()

    def res(self, rand):
        return bytes.fromhex(MILENAGE_RES) if "opc" in self.sim else xor(self.k, rand)[:8]

    def response(self, rand, ck, ik):
        """RES, or in 5GS RES*."""
        res = self.res(rand)
        return res if self.lte else kdf(ck + ik, 0x6B, self.network_name, rand, res)[16:]

    # Framings

    def emit(self, data, via=9999):
        self.capture.items.append((via, data))

    def emit_mac(self, direction, *sdus):
        pdu = self.messages.mac_pdu(*sdus, **({} if self.lte else {"uplink": direction == UL}))
        head = struct.pack(">BBBBH", 1, direction, self.rnti_type, 2, self.rnti)
        head += struct.pack(">BH", 3, self.ue) if self.with_ue_id else b""
        self.emit(f"mac-{self.system}".encode() + head + b"\1" + pdu)

    def emit_rlc(self, name, direction, pdu):
        mode, bits, lcid = self.rlc_format(name)
        if self.carrier == "mac":
            return self.emit_mac(direction, (lcid, pdu))
        mode, kind, number = (
            {"TM": 1, "UM": 2, "AM": 4}[mode],
            {"C": 1, "S": 4, "D": 5}[name[0]],
            int(name[3:]),
        )
        if self.lte:
            head = struct.pack(
                ">BBBBBBHBHBHB", mode, 2, bits, 3, direction, 5, self.ue, 6, kind, 7, number, 1
            )
        else:
            head = struct.pack(">BBBBBHBBBBB", mode, bits, 2, direction, 3, self.ue, 4, kind, 5, number, 1)
        return self.emit(f"rlc-{self.system}".encode() + head + pdu)

    def emit_pdcp(self, name, direction, pdu, *, sn_bits=True, directed=True):
        user, number = name in self.drbs, int(name[3:])
        channel = (3 if self.lte else 4) if name[0] == "C" else 1
        tags = bytes([2, self.drbs[name].sn_bits]) if user and sn_bits else b""
        tags += bytes([3, direction] if directed else []) + bytes([4, channel])
        if self.with_channel_id:
            tags += bytes([13, 0, number] if self.lte else [5, number])
        if self.lte:
            head = bytes([0, 1 + user, 0]) + tags + struct.pack(">BHB", 14, self.ue, 1)
        else:
            head = bytes([1 + user]) + tags + struct.pack(">BHB", 6, self.ue, 1)
        self.emit(f"pdcp-{self.system}".encode() + head + pdu)

    def rlc_format(self, name):
        usual = 10 if self.lte else 12
        if drb := self.drbs.get(name):
            return drb.mode, drb.rlc_sn_bits or usual, drb.lcid or drb.number + (2 if self.lte else 3)
        return ("TM", 0, 0) if name[0] == "C" else ("AM", usual, int(name[3:]))

    def carry(self, name, direction, pdu):
        """Take a PDCP PDU down to the carrier."""
        if self.carrier == "pdcp":
            self.emit_pdcp(name, direction, pdu)
        elif self.carrier == "f1" and name in self.drbs:
            self.emit(struct.pack(">BBHI", 0x30, 0xFF, len(pdu), self.teid(name, direction)) + pdu, 2152)
        elif self.carrier == "f1":
            transfer = nr_messages.f1_dl_rrc if direction else nr_messages.f1_ul_rrc
            self.emit(transfer(pdu, srb=int(name[3:]), **self.ids), "f1ap")
        else:
            mode, bits, _ = self.rlc_format(name)
            first = self.rlc_sns[name, direction]
            pdus = self.messages.rlc_pdus([pdu], size=self.rlc_size, first_sn=first, mode=mode, sn_bits=bits)
            self.rlc_sns[name, direction] += len(pdus) if self.lte else mode == "AM" or len(pdus) > 1
            for each in pdus:
                self.emit_rlc(name, direction, each)

    def common(self, direction, message):
        if not self.with_ccch:
            return
        if self.carrier == "modem":
            self.emit(gsmtap(0x0D, 0 if direction else 2, message, direction), 4729)
        elif self.carrier == "f1" and direction == UL:
            where = {"rnti": self.rnti, "ran_id": self.ue, "plmn": self.plmn}
            self.emit(nr_messages.f1_initial_ul_rrc(message, **where), "f1ap")
        elif self.carrier == "f1":
            self.carry("SRB0", direction, message)
        else:
            (self.emit_pdcp if self.carrier == "pdcp" else self.emit_rlc)("CCC0", direction, message)

    def teid(self, name, direction):
        return self.ue << 8 | int(name[3:]) << 1 | direction

    @property
    def ids(self):
        return {"ran_id": self.ue, "core_id": self.ue + 500}

    # PDCP

    def note(self, protocol, bearer, direction, count, plaintext):
        self.capture.sent.append(Sent(protocol, bearer, ("ul", "dl")[direction], count, plaintext.hex()))

    def pdcp(self, name, direction, data, *, ciphered=True, forged=False):
        """The next PDU of a bearer. A forged one uses up no COUNT."""
        count, drb, bearer = self.counts[name, direction], self.drbs.get(name), int(name[3:]) - 1
        self.counts[name, direction] += not forged
        bits = drb.sn_bits if drb else 5 if self.lte else 12
        size = bits // 8 + 1
        header = (bool(drb) << 8 * size - 1 | count % (1 << bits)).to_bytes(size)
        if not self.secured:
            return header + data + bytes(4)
        layer, inputs = "up" if drb else "rrc", (count, bearer, direction)
        enc, integrity = (0, 0) if self.capture.clear else self.algorithms
        sdap = b"\x81" if drb and drb.sdap else b""
        mac = sign(integrity, self.key(f"{layer}_int"), header + sdap + data, *inputs)
        mac = xor(mac, bytes([0, 0, 0, forged])) if not drb or drb.mac_i else b""
        if not forged:
            self.note(f"pdcp-{self.system}", name, direction, count, sdap + data)
        return header + sdap + cipher(enc * ciphered, self.key(f"{layer}_enc"), data + mac, *inputs)

    def rrc(self, direction, message, name="SRB1", **options):
        if self.carrier == "modem":
            self.emit(gsmtap(0x0D, 1 if direction else 3, message, direction), 4729)
        else:
            self.carry(name, direction, self.pdcp(name, direction, message, **options))

    def packet(self):
        self.pings += 1
        return ping(self.pings, 20 + self.pings % 40)

    def ping(self, times=1, names=None):
        for _ in range(times):
            for name in names or self.drbs:
                for direction in (UL, DL):
                    self.carry(name, direction, self.pdcp(name, direction, self.packet()))

    def chat(self, times=1):
        """RRC messages with nothing in them to follow."""
        for _ in range(times):
            self.rrc(DL, bytes.fromhex("380000" if self.lte else "300000"))
            self.rrc(UL, self.messages.rrc("UL_DCCH", "counterCheckResponse"))

    # NAS

    def protect(self, direction, plain, kind=2, *, container=b"", forged=False):
        """`container` is the end of a message whose type leaves the rest clear."""
        count = self.nas_counts[self.non_3gpp, direction]
        self.nas_counts[self.non_3gpp, direction] += not forged
        enc, integrity = (0, 0) if self.capture.clear else self.nas_algorithms
        inputs, start = (
            (count, self.nas_bearer, direction),
            0 if kind in (2, 4) else len(plain) - len(container),
        )
        signed = (
            bytes([count & 255]) + plain[:start] + cipher(enc, self.key("nas_enc"), plain[start:], *inputs)
        )
        mac = xor(sign(integrity, self.key("nas_int"), signed, *inputs), bytes([0, 0, 0, forged]))
        if not forged:
            self.note(
                "nas-eps" if self.lte else "nas-5gs", "NAS" + "2" * self.non_3gpp, direction, count, plain
            )
        self.uplink_count = count if direction == UL and not forged else getattr(self, "uplink_count", 0)
        return (bytes([kind << 4 | 7]) if self.lte else bytes([0x7E, kind])) + mac + signed

    def nas(self, direction, pdu):
        if self.carrier == "ap":
            where = {} if direction else {"plmn": self.plmn}
            transport = (
                self.messages.downlink_nas_transport if direction else self.messages.uplink_nas_transport
            )
            self.emit_core(transport(pdu, **where, **self.ids))
        elif self.carrier == "nas":
            self.emit((b"nas-eps" if self.lte else b"nas-5gs") + pdu)
        elif self.carrier == "gsmtap":
            self.emit(gsmtap(0x12, 0, pdu, direction), 4729)
        else:
            transfer = (
                self.messages.dl_information_transfer if direction else self.messages.ul_information_transfer
            )
            self.rrc(direction, transfer(pdu))

    def emit_core(self, message):
        self.emit(message, "s1ap" if self.lte else "ngap")

    def talk(self, times=1):
        """A protected NAS message each way."""
        down = lte_messages.nas_information() if self.lte else nr_messages.nas_configuration_update()
        for _ in range(times):
            self.nas(DL, self.protect(DL, down))
            self.nas(UL, self.protect(UL, bytes.fromhex("0751" if self.lte else "7e0055")))

    # Procedures

    def broadcast(self):
        framing = f"mac-{self.system}".encode() + bytes([1, DL, 4, 1])
        self.emit(framing + self.messages.sib1(plmns=[self.plmn], cell_id=self.cell_id))
        self.cell_is_named = True

    def connect(self, nas, tmsi=None):
        self.counts, self.rlc_sns, self.drbs, self.secured = Counter(), Counter(), {}, False
        if self.non_3gpp:
            location = (
                "userLocationInformationN3IWF-with-PortNumber",
                {"iPAddress": (1, 32), "portNumber": b"\0\1"},
            )
            self.emit_core(nr_messages.ngap("InitialUEMessage", {38: nas, 121: location}, ran_id=self.ue))
        elif self.carrier == "ap":
            self.emit_core(self.messages.initial_ue_message(nas, ran_id=self.ue, plmn=self.plmn, tmsi=tmsi))
        elif self.carrier in ("nas", "gsmtap"):
            self.nas(UL, nas)
        else:
            self.common(UL, self.messages.setup_request(tmsi=tmsi))
            self.common(DL, self.messages.setup())
            self.rrc(UL, self.messages.setup_complete(nas))

    def authenticate(self, *, protected=False):
        rand, autn, ck, ik = self.vector()
        self.ksi = (self.ksi + 1) % 7
        request = self.messages.nas_authentication_request(rand=rand, autn=autn, ksi=self.ksi)
        response = self.messages.nas_authentication_response(res=self.response(rand, ck, ik))
        for direction, plain in ((DL, request), (UL, response)):
            self.nas(direction, self.protect(direction, plain) if protected else plain)
        plmn, self.rand = self.derives_for, rand
        if self.lte:
            self.keys = {"kasme": kdf(ck + ik, 0x10, lte_messages.nas_plmn(plmn), autn[:6])}
        else:
            name = self.network_name
            self.keys = {"kausf": kdf(ck + ik, 0x6A, name, autn[:6])}
            self.keys["kseaf"] = kdf(self.keys["kausf"], 0x6C, name)
            self.keys["kamf"] = kdf(self.keys["kseaf"], 0x6D, self.imsi.encode(), bytes(2))
        self.root, self.nas_counts = self.keys["kasme" if self.lte else "kamf"], Counter()
        self.keys |= {"ck": ck, "ik": ik}

    def secure_nas(self, **options):
        enc, integrity = self.nas_algorithms
        command = self.messages.nas_security_command(cipher=enc, integrity=integrity, ksi=self.ksi, **options)
        self.nas(DL, self.protect(DL, command, 3))
        self.nas(UL, self.protect(UL, self.messages.nas_security_complete(), 4))

    def secure_radio(self, count_error=0):
        self.derive_base(self.uplink_count + count_error)
        if self.carrier in ("mac", "rlc", "pdcp", "f1"):
            self.secured = True
            enc, integrity = self.algorithms
            self.rrc(DL, self.messages.security_command(cipher=enc, integrity=integrity), ciphered=False)
            self.rrc(UL, self.messages.security_complete(), ciphered=False)

    def config(self, drb, **options):
        mode, bits, lcid = self.rlc_format(f"DRB{drb.number}")
        shared = {
            "lcid": lcid,
            "mode": mode,
            "rlc_sn_bits": bits,
            "pdcp_sn_bits": drb.sn_bits,
            "rohc": drb.rohc,
        }
        own = {} if self.lte else {"integrity": drb.mac_i, "sdap_header": (drb.sdap, drb.sdap)}
        return self.messages.drb(drb.number, **shared, **own, **options)

    def add_bearers(self, *drbs, nas=()):
        self.drbs |= {f"DRB{drb.number}": drb for drb in drbs}
        if self.carrier == "f1":
            up, down = (
                {drb.number: self.teid(f"DRB{drb.number}", link) for drb in drbs} for link in (UL, DL)
            )
            self.emit(nr_messages.f1_context_request(teids=up, **self.ids), "f1ap")
            self.emit(nr_messages.f1_context_response(teids=down, **self.ids), "f1ap")
        configs = {"drbs" if self.lte else "bearers": [self.config(drb) for drb in drbs]}
        self.rrc(DL, self.messages.reconfiguration(nas=nas, **configs))
        self.rrc(UL, self.messages.reconfiguration_complete())

    def register(self):
        """As far as NAS security."""
        request = lte_messages.nas_attach_request if self.lte else nr_messages.nas_registration_request
        self.connect(request(imsi=self.imsi, plmn=self.plmn))
        self.authenticate()
        self.secure_nas()

    def attach(self, *drbs, count_error=0):
        self.register()
        self.secure_radio(count_error)
        accept = lte_messages.nas_attach_accept if self.lte else nr_messages.nas_registration_accept
        accept = self.protect(DL, accept(tmsi=self.tmsi, plmn=self.plmn))
        if self.secured:
            self.add_bearers(*drbs or [Drb()], nas=[accept])
        else:
            self.nas(DL, accept)
        self.talk()
        self.ping(2)
        return self

    def service_request(self):
        """In EPS it has a short MAC. In 5GS the whole message follows in a ciphered container."""
        if self.lte:
            count = self.uplink_count = self.nas_counts[False, UL]
            self.nas_counts[False, UL] += 1
            start = lte_messages.nas_service_request(ksi=self.ksi, sqn=count)[:2]
            number = 0 if self.capture.clear else self.nas_algorithms[1]
            pdu = start + sign(number, self.key("nas_int"), start, count, 0, UL)[2:]
            self.note("nas-eps", "NAS", UL, count, pdu)
        else:
            inner = nr_messages.nas_service_request(tmsi=self.tmsi, ksi=self.ksi)
            outer = nr_messages.nas_service_request(tmsi=self.tmsi, ksi=self.ksi, container=inner)
            pdu = self.protect(UL, outer, 1, container=inner)
        self.connect(pdu, self.tmsi)

    def restart(self, *, every=False):
        """PDCP and RLC are re-established: only an AM DRB goes on counting."""
        self.rlc_sns = Counter()
        for name, direction in list(self.counts):
            if every or name not in self.drbs or self.drbs[name].mode == "UM":
                del self.counts[name, direction]

    def command_handover(self, *, pci=2, arfcn=None, hops=0, **options):
        """Without `arfcn` the frequency stays, and the command does not name it."""
        if not self.lte:
            drbs = [self.config(drb, reestablish=True) for drb in self.drbs.values()]
            options["bearers"] = [nr_messages.srb(1, reestablish=True), *drbs]
        target = {"pci": pci, "arfcn": arfcn, "rnti": self.rnti + 100, "ncc": (self.ncc + hops) % 8}
        self.rrc(DL, self.messages.reconfiguration(**target, **options))
        self.pci, self.arfcn = pci, arfcn or self.arfcn

    def arrive(self, hops=0):
        self.rnti += 100
        self.change_base(hops)
        self.restart()
        self.rrc(UL, self.messages.reconfiguration_complete())

    def hand_over(self, hops=0, **target):
        self.command_handover(hops=hops, **target)
        self.arrive(hops)

    def short_mac(self, *, resume=False, count=2**32 - 1, bearer=31, direction=1, part=slice(2, 4)):
        data = self.messages.short_mac_input(
            cell_id=self.cell_id, pci=self.pci, rnti=self.rnti, resume=resume
        )
        number = 0 if self.capture.clear else self.algorithms[1]
        return int.from_bytes(sign(number, self.key("rrc_int"), data, count, bearer, direction)[part])

    def ask_to_come_back(self, request):
        if self.cell_is_named:
            self.note(f"pdcp-{self.system}", "SRB0", UL, 2**32 - 1, request)
        self.common(UL, request)

    def reestablish(self, hops=0, pci=None, **mistake):
        old = {"rnti": self.rnti, "pci": self.pci, "short_mac": self.short_mac(**mistake)}
        self.rnti, self.pci = self.rnti + 1000, pci or self.pci
        self.ue += 1000 * (self.carrier == "f1")
        self.ask_to_come_back(self.messages.reestablishment_request(**old))
        self.change_base(hops)
        self.restart()
        answer = self.messages.reestablishment(ncc=self.ncc)
        self.common(DL, answer) if self.lte else self.rrc(DL, answer, ciphered=False)
        self.rrc(UL, self.messages.reestablishment_complete())

    def suspend_and_resume(self, hops=0, short_mac=None, **form):
        ncc, identity = (self.ncc + hops) % 8, self.rnti
        suspension = {"resume_id": identity} if self.lte else {"resume_ids": (identity, identity), "ncc": ncc}
        self.rrc(DL, self.messages.release(**suspension))
        short_mac = self.short_mac(resume=True) if short_mac is None else short_mac
        self.rnti += 2000
        self.ask_to_come_back(self.messages.resume_request(resume_id=identity, short_mac=short_mac, **form))
        self.change_base(hops)
        self.restart(every=True)
        resume = lte_messages.resume(ncc=ncc) if self.lte else nr_messages.resume()
        self.rrc(DL, resume, ciphered=not self.lte)
        self.rrc(UL, self.messages.resume_complete())
