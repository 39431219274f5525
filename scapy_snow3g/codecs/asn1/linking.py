"""Loading pycrate's large schemas in a third of the time."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def quick_linking() -> Iterator[None]:
    """pycrate links types by removing each from a list as it walks that list, which is quadratic.

    Let it make its first pass, and link them here. What it does after that serves only BER and self-checks.
    """
    init: Any = importlib.import_module("pycrate_asn1rt.init")
    original = init.init_modules

    def init_modules(*modules: Any) -> None:
        listed = [module._all_ for module in modules]
        for module in modules:
            module._all_ = iter(module._all_)  # used up by the first pass
        original(*modules)
        for module, objects in zip(modules, listed, strict=True):
            module._all_ = objects
        waiting = references = [one for objects in listed for one in objects if one._typeref is not None]
        while waiting:
            batch, waiting = waiting, []
            for one in batch:
                try:
                    one._tr = init.get_typeref(one)
                except Exception:  # it refers into a type that is not linked yet
                    waiting.append(one)
                else:
                    init.bind_all_attrs(one)
            if len(waiting) == len(batch):
                raise ImportError("this release of pycrate links its types in a way that is not supported")
        for one in references:
            init.bind_all_attrs(one)

    init.init_modules = init_modules
    try:
        yield
    finally:
        init.init_modules = original
