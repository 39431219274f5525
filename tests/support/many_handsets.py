"""The frames of handset number n, for any n, in each carrier. All hold one SIM, as in a load test."""

from functools import partial

from support import gprs_blocks, gprs_traffic, iub_traffic, nbap_messages, umts_traffic, user_plane
from support.radio_traffic import SCTP_PROTOCOLS, Drb, Phone, data_chunk, kdf, sctp, xor
from support.running import ping, udp

K = bytes(range(16))
_RNTIS = 65000


def keys(carrier):
    if carrier == "lte-mac-data":  # one PDU cannot show its RLC format
        return [{**keys("lte-pdcp-data")[0], "bearer": {"DRB1": {"mode": Drb().mode}}}]
    if not carrier.endswith("-data"):
        return [{"k": K.hex(), "auth": "xor"}]
    given = {"lte": user_plane.LTE_KEYS, "umts": umts_traffic.KEYS, "gb": gprs_traffic.KEYS}[
        carrier.split("-")[0]
    ]
    return [{name: key.hex() if isinstance(key, bytes) else key for name, key in given.items()}]


def vector(number):
    """RAND, AUTN, CK and IK of the test SIM (TS 34.108 8.1.2)."""
    rand, sqn_amf = kdf(K, 0, number.to_bytes(4))[:16], bytes.fromhex("0000000000018000")
    out = xor(K, rand)
    autn = xor(sqn_amf[:6], out[3:9]) + sqn_amf[6:] + xor(out[:8], sqn_amf)
    return rand, autn, out[1:] + out[:1], out[2:] + out[:2]


class NumberedPhone(Phone):
    def __init__(self, system, carrier, number):
        super().__init__(system, carrier, number=number)
        self.k, self.vector, self.rnti = K, partial(vector, number), 70 + number % _RNTIS
        if carrier not in ("ap", "f1"):
            self.ue = self.rnti


def _attach(system, carrier, number):
    return [
        sctp(data_chunk(data, SCTP_PROTOCOLS[via], 32 * number + at))
        if via in SCTP_PROTOCOLS
        else udp(data, via)
        for at, (via, data) in enumerate(NumberedPhone(system, carrier, number).attach().capture.items)
    ]


def _session(number):
    rand, autn, ck, ik = vector(number)
    session = gprs_traffic.Session(0x78000000 + number)
    session.imsi = f"00101{number:010}"
    session.ui(1, 0, gprs_traffic.ATTACH_REQUEST, protected=False)
    session.authenticate(
        gprs_traffic.keys_from(ck, ik), "GEA3", None, rand=rand, autn=autn, res=xor(K, rand)[:4]
    )
    return session.assign(0xC0000000 + number).ping()


def _call(number, *, ccch=True):
    rand, autn, ck, ik = vector(number)
    call = umts_traffic.Call(number + 1).connect(ccch=ccch)
    call.challenge("ps", rand, autn)
    return call.secure({"ck": ck, "ik": ik})


def _umts_rlc(number):
    call = _call(number).set_up()
    call.ping()
    return call.frames()


def _iub(number):
    iub, bearer = iub_traffic.Iub(_call(number, ccch=False)), number % 50000
    ids = {"context": number + 1, "transaction": number % 30000}
    ports = [{("dch", 31): base + bearer} for base in (9000, 8000)]
    request = nbap_messages.setup_request(ports[0], scrambling_code=number, **ids)
    iub.nbap(request, nbap_messages.setup_response(ports[1], **ids))
    iub.carry(lambda pdu: (bearer, iub.on_dch(pdu)[1]))
    return iub.sent


def _umts_data(number):
    call = umts_traffic.Call(number + 1)
    call.packet = lambda _: ping(0)  # all share a key, and another plaintext would be a reused COUNT
    call.open_bearer(size=130, ck=umts_traffic.KEYS["ck"])
    call.ping(2)
    return call.frames()


def _gb_data(number):
    session = gprs_traffic.Session(0xC0000000 + number).use(gprs_traffic.KEYS, "GEA3", None)
    session.packet = lambda _: ping(0)
    return session.ping().frames()


def _mac_data(number):
    phone = NumberedPhone("lte", "mac", number)
    phone.drbs["DRB1"] = Drb()
    phone.carry("DRB1", 1, user_plane.lte(ping(0), 0)[-len(ping(0)) - 2 :])
    return phone.capture.frames


CARRIERS = {
    "gb": lambda number: _session(number).frames(),
    "gsmtap-llc": lambda number: _session(number).frames(gprs_traffic.gsmtap),
    "gsmtap-rlcmac": lambda number: gprs_blocks.log(_session(number)),
    "umts-rlc": _umts_rlc,
    "iub": _iub,
    **{
        f"{system}-{carrier}": partial(_attach, system, carrier)
        for system in ("lte", "nr")
        for carrier in ("mac", "rlc", "pdcp", "nas")
    },
    "lte-gsmtap": partial(_attach, "lte", "modem"),
    "s1ap": partial(_attach, "lte", "ap"),
    "ngap": partial(_attach, "nr", "ap"),
    "f1": partial(_attach, "nr", "f1"),
    "gb-data": _gb_data,
    "umts-rlc-data": _umts_data,
    "lte-mac-data": _mac_data,
    "lte-pdcp-data": lambda number: [udp(user_plane.lte(ping(0), 0, ue=number % _RNTIS))],
}
