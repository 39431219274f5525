"""Values for pycrate's encoder: the least that a type needs, or random ones."""

import gc
import importlib
from functools import cache


@cache
def definitions(module, name):
    gc.disable()  # halves the time of the import
    try:
        return getattr(importlib.import_module(f"pycrate_asn1dir.{module}"), name)
    finally:
        gc.enable()


def _is_optional(component):
    return component._opt or component._def is not None


def filled(schema, given=None):
    """`given`, with every mandatory field added. None leaves a field out; a BIT STRING may be a number."""
    kind = schema.TYPE
    if kind == "SEQUENCE":
        given = given or {}
        assert set(given) <= set(schema._cont), f"{schema._name} has no {set(given) - set(schema._cont)}"
        return {
            name: filled(component, given.get(name))
            for name, component in schema._cont.items()
            if given.get(name) is not None or not _is_optional(component)
        }
    if kind == "CHOICE":
        name, value = given or (next(iter(schema._cont)), None)
        return name, filled(schema._cont[name], value)
    if kind == "SEQUENCE OF":
        return [filled(schema._cont, item) for item in given or [None] * schema._const_sz.lb]
    if kind == "BIT STRING" and not isinstance(given, tuple):
        return given or 0, schema._const_sz.lb
    if given is not None:
        return given
    if kind == "ENUMERATED":
        return next(iter(schema._cont))
    if kind == "INTEGER":
        return schema._const_val.lb
    return bytes(schema._const_sz.lb) if kind == "OCTET STRING" else {"BOOLEAN": False, "NULL": 0}[kind]


def random_value(schema, rng, chance=0.5):
    """Each optional field is there with this chance, and lists are short."""
    kind = schema.TYPE
    if kind == "SEQUENCE":
        return {
            name: random_value(component, rng, chance)
            for name, component in schema._cont.items()
            if not _is_optional(component) or (rng.random() < chance and not name.endswith("add-ext"))
        }
    if kind == "CHOICE":
        name = rng.choice(list(schema._cont))
        return name, random_value(schema._cont[name], rng, chance)
    if kind == "ENUMERATED":
        return rng.choice(list(schema._cont))
    if kind == "INTEGER":
        limits = rng.choice(schema._const_val.root)
        return limits if isinstance(limits, int) else rng.randint(limits.lb, limits.ub)
    if kind in ("BOOLEAN", "NULL"):
        return rng.random() < 0.5 if kind == "BOOLEAN" else 0
    limits = schema._const_sz
    size = rng.randint(limits.lb, min(limits.ub or limits.lb, limits.lb + 2)) if limits else 8
    if kind == "SEQUENCE OF":
        return [random_value(schema._cont, rng, chance) for _ in range(size)]
    return (rng.getrandbits(size), size) if kind == "BIT STRING" else rng.randbytes(size)
