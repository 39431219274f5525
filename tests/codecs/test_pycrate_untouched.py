"""A program that uses pycrate itself finds it as it would without us."""

from support.hosts import python, sample

SCRIPT = """
import sys
if sys.argv[1:]:
    import scapy_snow3g
    assert list(scapy_snow3g.decrypt(*sys.argv[1:]))
    assert "pycrate_asn1dir.RRCLTE" in sys.modules
from pycrate_asn1dir.RRCLTE import EUTRA_RRC_Definitions as rrc
from pycrate_asn1rt.asnobj import ASN1Obj
message = rrc.DL_DCCH_Message
message.from_uper(bytes.fromhex("300110"))
print(message.to_ber().hex(), message.to_oer().hex(), sorted(vars(ASN1Obj)))
"""


def test_ber_and_oer_work_after_a_decrypt():
    assert python(SCRIPT, *sample("lte")) == python(SCRIPT)
