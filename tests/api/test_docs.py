import re
import shutil
from importlib.util import find_spec

import pytest
from support.hosts import python, sample
from support.running import PCAPS, ROOT, needs_tshark, snow3g, stock_tshark

needs_pyshark = pytest.mark.skipif(find_spec("pyshark") is None, reason="pyshark is not installed")


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "name", ["scapy.md", pytest.param("wireshark.md", marks=[needs_tshark, needs_pyshark])]
)
def test_the_examples_run(tmp_path, name):
    shutil.copytree(PCAPS, tmp_path / "pcaps")
    blocks = re.findall(r"```python\n(.*?)```", page(name), re.DOTALL)
    assert blocks
    python("\n".join(blocks), cwd=tmp_path)


@needs_tshark
def test_the_display_filters_find_what_they_say(tmp_path):
    capture, keys = sample("forged")
    snow3g("decrypt", capture, "-k", keys, "-o", tmp_path / "clear.pcapng")
    filters = re.findall(r"\| `(frame\.comment.*)` \|", page("wireshark.md"))
    assert [len(stock_tshark(tmp_path / "clear.pcapng", each)) for each in filters] == [20, 1, 0, 4, 1]
