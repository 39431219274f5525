"""A 5GS handover whose NAS container changes KAMF or the NAS algorithms (TS 33.501 6.9.2.3.3)."""

from collections import Counter

import pytest
from support import nr_messages
from support.radio_traffic import DL, UL, Phone, assert_opened, kdf, sign
from support.running import run

carriers = pytest.mark.parametrize("carrier", ["ap", "mac", "pdcp"])


def new_context(phone, algorithms, *, new_kamf):
    """Changes the phone's NAS context as the target AMF does, and gives the container."""
    count = phone.nas_counts[False, DL]
    if new_kamf:
        phone.root, phone.nas_counts = kdf(phone.root, 0x72, b"\1", count.to_bytes(4)), Counter()
    phone.nas_counts[False, DL] += 1
    phone.nas_algorithms = cipher, integrity = algorithms
    fields = bytes([cipher << 4 | integrity, new_kamf << 4 | phone.ksi, count & 255])
    return sign(integrity, phone.key("nas_int"), fields, 2**32 - 1, 1, DL) + fields


def request_handover(phone, container):
    phone.emit_core(nr_messages.handover_required(container=b"rrc", **phone.ids))
    request = {"container": b"rrc", "core_id": phone.ue + 501, "nas_container": container}
    phone.emit_core(nr_messages.handover_request(ncc=0, nh=bytes(32), **request))


def hand_over(phone, algorithms=(1, 1), *, new_kamf=True):
    container = new_context(phone, algorithms, new_kamf=new_kamf)
    if phone.carrier == "ap":
        request_handover(phone, container)
        phone.ue += 1
        phone.emit_core(nr_messages.ngap("HandoverNotify", **phone.ids))
    else:
        phone.command_handover(arfcn=632256, fresh_root=new_kamf, nas_container=container)
        if new_kamf:
            phone.derive_base(2**32 - 1)
        phone.arrive()
    phone.ping()
    phone.talk(2)


@carriers
@pytest.mark.parametrize(
    ("algorithms", "new_kamf"), [((1, 1), True), ((2, 3), True), ((2, 3), False), ((2, 1), False)]
)
def test_the_container_sets_up_a_context(carrier, algorithms, new_kamf):
    phone = Phone("nr", carrier).attach()
    hand_over(phone, algorithms, new_kamf=new_kamf)
    assert_opened(phone.capture.read(phone.sim), phone.capture)
    rewritten = phone.capture.read(phone.sim, mode="rewrite").frames
    assert run(rewritten, phone.sim, mode="seal").frames == phone.capture.frames


@carriers
def test_one_after_another_and_with_a_count_past_its_sn(carrier):
    phone = Phone("nr", carrier).attach()
    for messages in (260, 0):
        phone.talk(messages)
        hand_over(phone)
    assert_opened(phone.capture.read(phone.sim), phone.capture)


def test_next_hops_come_from_the_new_kamf():
    phone = Phone("nr", "mac").attach()
    hand_over(phone)
    phone.hand_over(2, pci=7, arfcn=632256)
    phone.ping()
    assert_opened(phone.capture.read(phone.sim), phone.capture)


def test_the_old_context_goes_on_if_the_handover_fails():
    phone = Phone("nr", "ap").attach()
    request_handover(phone, bytes.fromhex("00000000 22 10 05"))
    phone.talk(2)
    assert_opened(phone.capture.read(phone.sim), phone.capture)


def test_keys_that_end_at_the_handover_give_unchecked_and_never_bad():
    phone = Phone("nr", "ap").attach()
    keys = {"id": 70, "nas_enc": phone.key("nas_enc"), "nas_int": phone.key("nas_int")}
    hand_over(phone)
    assert phone.capture.read(keys).column("integrity") == ["ok"] * 5 + ["unchecked"] * 4


def test_a_forgery_under_the_new_context_is_bad():
    phone = Phone("nr", "ap").attach()
    hand_over(phone)
    phone.nas(UL, phone.protect(UL, bytes.fromhex("7e0055"), forged=True))
    assert phone.capture.read(phone.sim).column("integrity") == ["ok"] * 9 + ["bad"]
