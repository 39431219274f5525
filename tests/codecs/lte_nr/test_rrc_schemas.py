"""Every message type of LTE and NR RRC, with random contents, beside pycrate's reading of it."""

import random

import pytest
from support import lte_messages, nr_messages
from support.asn1_values import message_names, schema_of

from scapy_snow3g.codecs.asn1 import schema
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr import lte_rrc, nr_rrc

SYSTEMS = {
    "lte": (lte_rrc, lte_messages, ("RRCLTE", "EUTRA_RRC_Definitions"), "dedicatedInfoNAS"),
    "nr": (nr_rrc, nr_messages, ("RRCNR", "NR_RRC_Definitions"), "dedicatedNAS-Message"),
}


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("channel", ["UL_CCCH", "DL_CCCH", "UL_DCCH", "DL_DCCH"])
def test_name_and_nas(system, channel):
    codec, messages, module, nas_field = SYSTEMS[system]
    rng, pycrate = random.Random(1), (*module, f"{channel}_Message")
    for name in message_names(schema_of(*pycrate)):
        for _ in range(8 if name.startswith(("rrc", "dlInformation", "ulInformation")) else 1):
            data = messages.rrc(channel, name, rng=rng)
            found = schema.find_all(schema.decode(*pycrate, data, aligned=False), nas_field)
            nas = tuple(each for one in found for each in (one if isinstance(one, list) else [one]))
            message = codec.decode(channel[3:].lower(), UPLINK if channel[0] == "U" else DOWNLINK, data)
            assert (message.name, message.nas) == (name, nas)
