"""A mapped and a native context may share a KSI value: the type flag tells them apart."""

from collections import Counter

import pytest
from support import lte_messages, nr_messages
from support.radio_traffic import UL, Phone, kdf, seen

MAPPED = 8
pytestmark = [
    pytest.mark.parametrize("system", ["lte", "nr"]),
    pytest.mark.parametrize("carrier", ["ap", "nas"]),
]


def take_mapped(phone):
    """Returns the native context, which stays with both sides."""
    native = phone.root, phone.nas_counts, phone.ksi
    phone.root, phone.nas_counts, phone.ksi = kdf(b"mapped", 0), Counter(), phone.ksi | MAPPED
    return native


def keys(phone, *, mapped):
    return [phone.sim] + [{"kasme" if phone.lte else "kamf": kdf(b"mapped", 0).hex()}] * mapped


def check(phone, mapped):
    outcome = phone.capture.read(keys(phone, mapped=mapped))
    if mapped:
        assert seen(outcome) == Counter(phone.capture.sent)
        assert not any(outcome.column("reason"))
    assert set(outcome.column("integrity")) == ({"ok"} if mapped else {"ok", "unchecked"})
    return outcome.column("integrity")


@pytest.mark.parametrize("mapped", [False, True], ids=["without its key", "with its key"])
@pytest.mark.parametrize("comes_with_it", [False, True])
def test_a_mapped_context_and_back_to_the_native_one(system, carrier, mapped, comes_with_it):
    phone = Phone(system, carrier).attach()
    native = take_mapped(phone)
    if comes_with_it:
        phone.ue += 1
        request = lte_messages.nas_tau_request if phone.lte else nr_messages.nas_registration_request
        phone.connect(phone.protect(UL, request(tmsi=phone.tmsi, ksi=phone.ksi), 1), phone.tmsi)
    else:
        phone.secure_nas()
    phone.talk(3)  # enough to show the cipher, where no command names it
    phone.root, phone.nas_counts, phone.ksi = native
    phone.secure_nas()
    phone.talk(2)
    assert check(phone, mapped)[-6:] == ["ok"] * 6


@pytest.mark.parametrize("mapped", [False, True], ids=["without its key", "with its key"])
def test_a_mapped_context_is_not_that_of_the_challenge_before_it(system, carrier, mapped):
    phone = Phone(system, carrier)
    phone.connect(phone.messages.nas_identity_response(imsi=phone.imsi))
    phone.authenticate()
    native = take_mapped(phone)
    phone.secure_nas()
    phone.talk()
    phone.root, phone.nas_counts, phone.ksi = native
    phone.secure_nas()
    assert check(phone, mapped)[-2:] == ["ok"] * 2
