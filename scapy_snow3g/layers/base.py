"""What all our layers share.

A layer is always built from its fields, never from a cache of the captured octets, so every bit of a
frame has a field. That keeps a frame exact, trailers included, when one of its fields is changed.
"""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

from scapy.base_classes import Packet_metaclass
from scapy.config import conf
from scapy.fields import RawVal
from scapy.packet import Packet, Padding, Raw

from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.layers.bitstream import Stream, align, put_octets
from scapy_snow3g.layers.fields import Behind, Note, Trailer


class _LayerType(Packet_metaclass):
    """Scapy's `dispatch_hook`, but inherited, and with Raw for octets too few to hold the header."""

    def __call__(cls: Any, _pkt: Any = b"", *args: Any, **fields: Any) -> Any:
        data = bytes(_pkt)
        if not data:
            return super().__call__(data, *args, **fields)
        chosen = cls.variant(data)
        try:
            return Packet_metaclass.__call__(chosen, data, *args, **_meant_for(chosen, cls, fields=fields))
        except MalformedPduError:
            return conf.raw_layer(data, *args, **_meant_for(conf.raw_layer, chosen, cls, fields=fields))


def _meant_for(chosen: Any, *others: Any, fields: dict[str, Any]) -> dict[str, Any]:
    """Without the keywords that only the other classes know."""
    theirs = {field.name for other in others for field in other.fields_desc}
    unknown = theirs - {field.name for field in chosen.fields_desc}
    return {name: value for name, value in fields.items() if name not in unknown}


class _Layer(Packet, metaclass=_LayerType):
    __slots__ = ["_notes"]
    match_subclass = True

    #: The fields that `summary()` shows, with spaces between them.
    brief: ClassVar[str] = ""
    #: What a carrier may infer from this class: "mode", "plane", "sn_bits" and so on.
    traits: ClassVar[Mapping[str, Any]] = {}
    #: The name of the format under which a context protects this layer, and the field that has its SN.
    security_format: ClassVar[str] = ""
    sn_field: ClassVar[str] = "sn"

    def __init__(self, _pkt: bytes = b"", *args: Any, **fields: Any) -> None:
        notes = (field.name for field in self.fields_desc if isinstance(field, Note))
        self._notes = {name: fields[name] for name in notes if name in fields} if _pkt else {}
        super().__init__(_pkt, *args, **fields)
        for field in self.packetfields:
            if field.default and not _pkt and field.name not in fields:
                self.fields[field.name] = field.do_copy(field.default)  # Scapy would share the items

    @classmethod
    def variant(cls, data: bytes) -> type["_Layer"]:
        """The class that these octets, of which there is at least one, really have."""
        return cls

    def filled(self, name: str) -> Any:
        """A field's value as it goes on the wire."""
        return self.get_field(name).i2m(self, self.getfieldval(name))

    def given(self, name: str) -> bool:
        return self.fields.get(name) is not None

    def trailer(self, name: str, unless_given: Callable[[], bytes] = bytes) -> bytes:
        """The octets of a `Trailer` or `Behind` field."""
        value = self.getfieldval(name)
        if value is None:
            return unless_given()
        return bytes(value) if isinstance(value, RawVal) or value == b"" else bytes(self.filled(name))

    def payload_trait(self, name: str) -> Any:
        """From the outermost layer inside this one that has it, or None."""
        inner = self.payload
        if not isinstance(inner, _Layer):
            return None
        return inner.traits[name] if name in inner.traits else inner.payload_trait(name)

    def facts(self) -> Mapping[str, Any]:
        """What this layer knows and the layers inside it cannot see: "link", "srb", "sdap", "li_bits"."""
        return {}

    def known(self, fact: str) -> Any:
        """A fact from the nearest carrier that has it, or None."""
        carrier = self.underlayer or self.parent
        if not isinstance(carrier, _Layer):
            return None
        value = carrier.facts().get(fact)
        return carrier.known(fact) if value is None else value

    def read_fields(self, stream: Stream) -> Stream:
        for field in self.fields_desc:
            stream, value = field.getfield(self, stream)
            if value is not None:
                self.fields[field.name] = value
        self.explicit = 1
        return stream

    def write_fields(self, stream: Stream) -> Stream:
        for field in self.fields_desc:
            value = self.getfieldval(field.name)
            if isinstance(value, RawVal) and not isinstance(field, Trailer | Behind):
                stream = put_octets(stream, bytes(value))
            else:
                stream = field.addfield(self, stream, value)
        return stream

    def do_dissect(self, s: bytes) -> bytes:
        self.fields.update(self._notes)
        rest = self.read_fields(s)
        return rest[0][1:] if isinstance(rest, tuple) else rest  # type: ignore[no-any-return]

    def do_dissect_payload(self, s: bytes) -> None:
        super().do_dissect_payload(s)
        if not s or isinstance(self.payload, _Layer | Raw):
            return
        # Scapy builds Padding last of all, which would move it behind our trailers.
        for layer in list(self.payload.iterpayloads()):
            if isinstance(layer.payload, Padding):
                padding = bytes(layer.payload)
                layer.remove_payload()
                layer.add_payload(padding)
                break
        if bytes(self.payload) != s:
            self.remove_payload()
            self.add_payload(s)

    def self_build(self) -> bytes:
        return align(self.write_fields(b""))

    def clone_with(self, payload: Any = None, **kargs: Any) -> Self:
        # Scapy settles random values here, but not those inside lists: lengths would then be wrong.
        for field in self.packetfields:
            if field.name in kargs:
                kargs[field.name] = [next(iter(item)) for item in kargs[field.name]]
        return super().clone_with(payload, **kargs)  # type: ignore[no-any-return]

    def mysummary(self) -> Any:
        words = [type(self).__name__]
        for name in self.brief.split():
            value = getattr(self, name)
            if isinstance(value, list) and self.get_field(name).holds_packets:
                words += [f"[{item.summary()}]" for item in value]
            elif value is not None and not (isinstance(value, list | bytes) and not value):
                words.append(f"{name}={self.get_field(name).i2repr(self, value)}")
        return " ".join(words), [type(self.underlayer)] if isinstance(self.underlayer, _Layer) else []


Layer = _Layer  # Scapy keeps a class out of `ls()` only if its own name has the underscore


def is_public_layer(name: str, value: object) -> bool:
    return isinstance(value, _LayerType) and name == value.__name__ and not name.startswith("_")
