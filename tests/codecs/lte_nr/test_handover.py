import pytest
from support import lte_messages, nr_messages
from support.codec_checks import refusals

from scapy_snow3g.codecs.lte_nr.handover import decode
from scapy_snow3g.codecs.lte_nr.radio import Handover
from scapy_snow3g.errors import MalformedPduError

pytestmark = pytest.mark.parametrize(("system", "messages"), [("lte", lte_messages), ("nr", nr_messages)])


def containers(messages, **command):
    source = {"drbs": [messages.drb(3, lcid=9)], "cipher": 1, "integrity": 2, "arfcn": 2100}
    return messages.handover_containers(messages.reconfiguration(**command), **source)


def test_what_the_command_leaves_alone_comes_from_the_source(system, messages):
    prepared = decode(system, *containers(messages, pci=2, rnti=79, ncc=2))
    assert prepared.target == Handover(2, 2100, 79)
    assert (prepared.command.cipher, prepared.command.integrity) == (1, 2)
    assert [(each.name, each.lcid) for each in prepared.before.bearers] == [("SRB1", 1), ("DRB3", 9)]


def test_a_command_without_a_target(system, messages):
    with pytest.raises(MalformedPduError, match="names no target cell"):
        decode(system, *containers(messages))


def test_damage(system, messages):
    request, answer = containers(messages, pci=2, rnti=79, ncc=2)
    assert refusals(lambda data: decode(system, data, answer), request)
    assert refusals(lambda data: decode(system, request, data), answer)
