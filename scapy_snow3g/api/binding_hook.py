"""A plain `import scapy_snow3g` binds our layers into Scapy, without being the one to import Scapy."""

import importlib
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

CONTRIB_PATH = os.path.join(os.path.dirname(__file__), "contrib.py")
_CONTRIB, _LAYERS = "scapy.contrib.snow3g", "scapy_snow3g.layers"


class _Finder:
    """Waits for the end of the first import from Scapy that lets a program read a capture."""

    def __init__(self) -> None:
        self._inside = False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name == _CONTRIB:
            return ModuleSpec(name, SourceFileLoader(name, CONTRIB_PATH), origin=CONTRIB_PATH)
        if self._inside or _LAYERS in sys.modules or not name.startswith("scapy."):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.loader is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_bind(module: ModuleType) -> None:
            self._inside = True
            try:
                execute(module)
            finally:
                self._inside = False
            _bind()

        spec.loader.exec_module = execute_and_bind  # type: ignore[method-assign]
        return spec


def _bind() -> None:
    if hasattr(sys.modules.get("scapy.utils"), "rdpcap"):
        importlib.import_module(_LAYERS)


def bind_when_scapy_loads() -> None:
    sys.meta_path.insert(0, _Finder())
    _bind()
