"""A handset and an SGSN that talk LLC as TS 44.064 says, with nothing of ours but `crypto`."""

import hashlib
import hmac
from collections import Counter
from typing import NamedTuple

from support.running import ping, udp
from support.umts_traffic import assert_same

from scapy_snow3g import DOWNLINK, UPLINK, crypto

BOTH = UPLINK, DOWNLINK
RESET, IOV_UI, IOV_I, I_IOV_UI, IOV_UPDATES, MAC_IOV = 12, 1, 2, 13, 14, 15
XID, SABM, UA, DM = 11, 7, 6, 1
ATTACH_REQUEST = bytes.fromhex("080102e5e071000008091010103254769800f110000101051273020000")
GMM_INFORMATION = bytes.fromhex("08214640")


def key_set(seed):
    sizes = {"kc": 8, "kc128": 16, "ki128": 16}
    return {name: hashlib.sha256(f"{name}{seed}".encode()).digest()[:size] for name, size in sizes.items()}


def keys_from(ck, ik):
    """TS 33.102 6.8.1.2 and annex B, and TS 43.020 H.6."""
    kc = bytes(a ^ b ^ c ^ d for a, b, c, d in zip(ck[:8], ck[8:], ik[:8], ik[8:], strict=True))
    kc128, ki128 = (hmac.digest(ck + ik, code, "sha256") for code in (b"\x32", b"\x38"))
    return {"kc": kc, "kc128": kc128[:16], "ki128": ki128[16:]}


KEYS, OTHER_KEYS, WRONG_KEYS = key_set(1), key_set(2), key_set(3)


def fcs(data):
    value = 0xFFFFFF
    for octet in data:
        value ^= octet
        for _ in range(8):
            value = value >> 1 ^ 0xAD85DD * (value & 1)
    return (value ^ 0xFFFFFF).to_bytes(3, "little")


def xid_parameter(kind, value):
    return (
        bytes([kind << 2 | len(value)])
        if len(value) < 4
        else (0x8000 | kind << 10 | len(value) << 2).to_bytes(2)
    ) + value


class Frame(NamedTuple):
    direction: int
    tlli: int
    clear: bytes
    sent: bytes
    information: bytes
    count: int | None = None  # None if it gets no verdict
    signed: bool = False
    old_tlli: int | None = None
    imsi: str | None = None


class Session:
    """One handset. It records what it sends in `sent` and `packets`. `rules` are named as the hints are."""

    def __init__(self, tlli=0x78000001, **rules):
        self.tlli, self.number = tlli, tlli & 0xFF
        self.rules = {
            "frametype": 0,
            "frametype_i": 1,
            "frametype_mac_iov": 254,
            "mac_covers": "frame",
            "mac_order": "big",
        } | rules
        self.cipher = self.integrity = self.keys = None
        self.iov_ui, self.i_iov_ui, self.iov_i, self.counts = 0, 0, {}, Counter()
        self.signs_data, self.downlink_cr, self.early_oc, self.challenges = True, 1, False, 0
        self.sent, self.packets, self.imsi = [], [], None

    def use(self, keys=KEYS, cipher="GEA5", integrity="GIA5"):
        self.keys, self.cipher, self.integrity = keys, cipher, integrity
        return self

    def _crypt(self, data, value, direction, frametype):
        inputs = {"input": value % 2**32, "direction": direction}
        if self.cipher == "GEA5":
            return crypto.gea5(self.keys["kc128"], data, **inputs, frametype=frametype)
        if self.cipher == "GEA4":
            return crypto.gea4(self.keys["kc128"], data, **inputs)
        return crypto.gea3(self.keys["kc"], data, **inputs)  # also stands in for GEA1 and GEA2

    def _mac(self, data, value, direction, frametype):
        key = self.keys["ki128"] if self.integrity == "GIA5" else bytes(16)  # stands in for GIA4
        return crypto.gia5(key, data, input=value % 2**32, direction=direction, frametype=frametype)

    def _address(self, sapi, direction):
        return bytes([(self.downlink_cr & direction) << 6 | sapi])

    def _next(self, *link):
        self.counts[link] += 1
        return self.counts[link] - 1

    def _record(self, direction, *fields):
        self.sent.append(Frame(direction, self.tlli, *fields, imsi=self.imsi))
        return self.sent[-1]

    def ui(self, sapi, direction, information, *, protected=True, ciphered=True, pm=1, forged=False):
        count, sx, frametype = (
            self._next(sapi, direction, "UI"),
            1 << 31 | sapi << 27,
            self.rules["frametype"],
        )
        ciphered = protected and ciphered and self.cipher not in (None, "GEA0")
        signed = protected and self.integrity is not None and (sapi == 1 or self.signs_data)
        control = 0xC000 | count % 512 << 2 | pm
        plain, header = (
            self._address(sapi, direction) + (control | flags).to_bytes(2)
            for flags in (0, signed << 12 | ciphered << 1)
        )
        inputs = (
            (self.iov_ui ^ sx) + count + 512 * (self.early_oc and count % 512 == 511),
            direction,
            frametype,
        )
        body = information
        if signed:
            hidden = self._crypt(information, *inputs) if ciphered else information
            covered = {
                "frame": header + information,
                "information": information,
                "ciphertext": header + hidden,
            }
            mac = self._mac(
                covered[self.rules["mac_covers"]], (self.i_iov_ui ^ sx) + count, direction, frametype
            )
            body += (int.from_bytes(mac) ^ forged).to_bytes(4, self.rules["mac_order"])
        body += fcs(header + (body if pm else body[:4]))
        clear = plain + information + fcs(plain + (information if pm else information[:4]))
        sent = header + (self._crypt(body, *inputs) if ciphered else body)
        judged = ciphered or signed or (protected and self.cipher == "GEA0")
        return self._record(direction, clear, sent, information, count if judged else None, signed)

    def i(self, sapi, direction, information, *, bitmap=b""):
        count = self._next(sapi, direction, "I")
        header = self._address(sapi, direction) + (count % 512 << 12 | 3 * bool(bitmap)).to_bytes(3)
        header += bytes([len(bitmap) - 1]) + bitmap if bitmap else b""
        body = information + fcs(header + information)
        sent = self._crypt(
            body, self.iov_i.get(sapi, sapi << 27) + count, direction, self.rules["frametype_i"]
        )
        return self._record(direction, header + body, header + sent, information, count)

    def u(self, sapi, direction, kind, *parameters):
        information = b"".join(xid_parameter(*each) for each in parameters)
        frame = self._address(sapi, direction) + bytes([0xF0 | kind]) + information
        return self._record(direction, frame + fcs(frame), frame + fcs(frame), information)

    def reset(self, iov_ui=0):
        self.u(1, DOWNLINK, XID, (RESET, b""), (IOV_UI, iov_ui.to_bytes(4)))
        self.iov_ui, self.i_iov_ui, self.counts = iov_ui, 0, Counter()
        return self

    def update_iovs(self, iov_ui, i_iov_ui, updates=1, *, forged=False):
        """Returns the XID frame, whose information field is what MAC-IOV's verdict shows."""
        values = iov_ui.to_bytes(4), i_iov_ui.to_bytes(4)
        mac = self._mac(
            b"".join(values), updates + 7 * forged * 256, DOWNLINK, self.rules["frametype_mac_iov"]
        )
        parameters = (
            (IOV_UI, values[0]),
            (I_IOV_UI, values[1]),
            (IOV_UPDATES, bytes([updates])),
            (MAC_IOV, mac),
        )
        self.sent[-1] = self.u(1, DOWNLINK, XID, *parameters)._replace(count=updates, signed=True)
        if not forged:
            self.iov_ui, self.i_iov_ui = iov_ui, i_iov_ui
        return self.sent[-1]

    def establish(self, sapi, direction=UPLINK, iov_i=None):
        parameters = [] if iov_i is None else [(IOV_I, iov_i.to_bytes(4))]
        for way, kind in ((direction, SABM), (1 - direction, UA)):
            self.u(sapi, way, kind, *(parameters if way == DOWNLINK else ()))
            self.counts[sapi, way, "I"] = 0
        if iov_i is not None:
            self.iov_i[sapi] = iov_i
        return self

    def authenticate(
        self,
        keys=KEYS,
        cipher="GEA5",
        integrity="GIA5",
        *,
        rand=None,
        autn=None,
        between=None,
        iei=b"\x42\x01",
        res=b"RES!",
        unsigned=(),
    ):
        old, self.challenges = (self.keys, self.cipher, self.integrity), self.challenges + 1
        request = bytes([8, 0x12, int(cipher[-1]), 0, 0x21]) + (
            rand or bytes([self.number, self.challenges]) * 8
        )
        request += b"\x80" + (b"\x28\x10" + autn if autn else b"")
        if integrity:
            request += iei + bytes([int(integrity[-1]) - 4 | (0 if iei else 0x90)])
        for direction, message in ((DOWNLINK, request), (UPLINK, b"\x08\x13\0\x22" + res)):
            if direction == UPLINK and between:
                self.use(*old)
                between()
            self.use(keys, cipher, integrity)
            if integrity and direction not in unsigned:
                message += b"\x43\x04" + self._mac(message + b"\x43\x04" + bytes(4), 0, direction, 255)
            self.ui(1, direction, message, protected=False)
        return self

    def assign(self, tlli, more=b""):
        self.ui(1, DOWNLINK, bytes.fromhex("080201494400f1100001011805f4") + tlli.to_bytes(4) + more)
        self.tlli = tlli
        self.ui(1, UPLINK, b"\x08\x03")
        return self

    def attach(self, *arguments, **options):
        self.ui(1, UPLINK, ATTACH_REQUEST, protected=False)
        return self.authenticate(*arguments, **options).assign(0xC0000000 | self.number)

    def send(self, direction, packet, *, sapi=3, most=500, acknowledged=False, **options):
        """SNDCP. Returns the frames."""
        npdu, frames = self._next(sapi, direction, "N-PDU"), []
        for number, at in enumerate(range(0, len(packet), most)):
            header = bytes([(at == 0) << 6 | (not acknowledged) << 5 | (at + most < len(packet)) << 4 | 5])
            header += bytes(at == 0)
            header += (
                bytes([npdu % 256] * (at == 0)) if acknowledged else (number << 12 | npdu % 4096).to_bytes(2)
            )
            frames.append(
                (self.i if acknowledged else self.ui)(
                    sapi, direction, header + packet[at : at + most], **options
                )
            )
        return frames

    def packet(self, size=32):
        self.packets.append(ping(self.number << 16 | len(self.packets), size))
        return self.packets[-1]

    def ping(self, rounds=1, *, size=32, **options):
        for _ in range(rounds):
            for direction in BOTH:
                self.send(direction, self.packet(size), **options)
        return self

    def begin_capture(self):
        self.sent, self.packets = [], []
        return self

    def frames(self, carrier=None, *, clear=False):
        return [(carrier or gb)(frame, frame.clear if clear else frame.sent) for frame in self.sent]


def ns(frame, llc):
    elements = b"\x16\x82\x03\xe8" if frame.direction else bytes.fromhex("088800f1100001010001")
    elements += b"\x1f\x84" + frame.old_tlli.to_bytes(4) if frame.old_tlli else b""
    if frame.imsi and frame.direction == DOWNLINK:
        elements += b"\x0d\x88" + bytes.fromhex(("9" + frame.imsi)[::-1])[::-1]
    length = bytes([0x80 | len(llc)]) if len(llc) < 128 else len(llc).to_bytes(2)
    return (
        bytes([0, 0, 0, 2, 1 - frame.direction])
        + frame.tlli.to_bytes(4)
        + bytes(3)
        + elements
        + b"\x0e"
        + length
        + llc
    )


def gb(frame, llc):
    return udp(ns(frame, llc), 23000, 23001)


def gsmtap(frame, llc):
    return udp(bytes([2, 4, 8, 0, 0x40 * (frame.direction == UPLINK)]) + bytes(11) + llc, 4729)


def assert_opened(outcome, session, *others):
    """Every protected frame has its COUNT and plaintext, every MAC verifies, and every packet comes out."""
    sessions, order = (session, *others), sorted if others else list
    fields = "direction", "count", "plaintext", "integrity"
    expected = (
        (
            ("ul", "dl")[frame.direction],
            frame.count,
            frame.information.hex(),
            "ok" if frame.signed else "none",
        )
        for each in sessions
        for frame in each.sent
        if frame.count is not None
    )
    assert_same(
        order(tuple(record[name] for name in fields) for record in outcome.of("llc")), order(expected)
    )
    assert set(outcome.column("deciphered")) <= {"confirmed", "clear"}
    assert set(outcome.column("integrity", "gmm")) <= {"ok"}
    assert_same(order(outcome.packets), order(packet for each in sessions for packet in each.packets))
    assert_same(outcome.notes, [])
