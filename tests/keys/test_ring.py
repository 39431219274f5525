from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.ring import KeyRing


def test_known_mistakes_are_tried_on_fewer_sims_once_many_trials_were_in_vain():
    keys = {"k": bytes(16), "opc": bytes(16)}
    entries = [KeyEntry(str(n), imsi=f"00101{n:010}", keys=keys) for n in range(1024)]
    ring = KeyRing(entries)
    tried = [{entry for entry, _ in ring.misreadings((), entries[-1].imsi)} for _ in range(33)]
    assert list(map(len, tried)) == [1024] * 32 + [16]
    assert entries[-1] in tried[-1]
