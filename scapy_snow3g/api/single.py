"""The `Result` of a PDU that is of no capture."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from scapy.packet import Packet

from scapy_snow3g.api.result import Result, literal_fields
from scapy_snow3g.codecs.gprs import gmm, llc
from scapy_snow3g.codecs.lte_nr import lte_rrc, nr_rrc
from scapy_snow3g.codecs.nas import nas_5gs, nas_eps
from scapy_snow3g.codecs.umts import umts_rrc
from scapy_snow3g.crafting.context import Unprotected
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.verdict import BAD, UNCONFIRMED


def single_result(done: Unprotected, dissect: Callable[[bytes], Packet]) -> Result:
    bearer, name = done.bearer, None
    if isinstance(bearer, int):
        bearer = f"{'RB' if done.protocol.startswith('umts') else 'SAPI'}{bearer}"
    may_be_noise = done.outcome.integrity == BAD and done.outcome.deciphered == UNCONFIRMED
    if done.outcome.protected and done.plaintext and not may_be_noise:
        with suppress(MalformedPduError):
            name = _name(done.protocol, bearer, done.direction, done.plaintext)
    return Result(
        frame=None,
        protocol=done.protocol,
        ue=None,
        bearer=bearer,
        count=done.count,
        plaintext=done.plaintext,
        reason=done.reason,
        _dissect=None if done.clear is None else partial(dissect, done.clear),
        message=None if name == "unknown" else name,
        **literal_fields(done.outcome, done.direction),
    )


def _name(protocol: str, bearer: str, direction: int, plaintext: bytes) -> str | None:
    if protocol.startswith("nas"):
        parse = nas_eps.parse if protocol == "nas-eps" else nas_5gs.parse
        return parse(plaintext, direction).name
    if protocol == "umts-rrc":
        return umts_rrc.message_name("ccch" if bearer == "RB0" else "dcch", direction, plaintext)
    if bearer.startswith("SRB"):
        name_of = lte_rrc.message_name if protocol == "pdcp-lte" else nr_rrc.message_name
        return name_of("dcch", direction, plaintext)
    if bearer.startswith("SAPI") and int(bearer[4:]) not in llc.SNDCP_SAPIS:
        return gmm.message_name(plaintext)
    return None
