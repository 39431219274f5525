"""How Wireshark's UDP framings are built: a magic text, fixed fields, tags, then tag 1 and the PDU.

Each tag is a plain field, None when absent. `tag_order` remembers how a captured frame had them.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

from scapy.config import conf
from scapy.layers.inet import UDP
from scapy.packet import Packet

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.framings import FRAMINGS
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.bitstream import Stream
from scapy_snow3g.layers.fields import Bits, Note, NoteList, Rule, checked

LINKS = {UPLINK: "uplink", DOWNLINK: "downlink"}
_PAYLOAD_TAG = 1


class Tag(Bits):
    """A tag that holds a number. `TagOrder` reads and writes it."""

    __slots__ = ["tag"]

    def __init__(
        self,
        tag: int,
        name: str,
        size: int,
        default: int | None = None,
        names: Mapping[int, str] | None = None,
        fill: Rule | None = None,
    ) -> None:
        self.tag = tag
        super().__init__(name, default, 8 * size, names, fill)

    def width(self, pkt: Any) -> int:
        return 0

    def value_size(self, data: bytes) -> int:
        return int(self.size // 8)

    def decode(self, data: bytes) -> Any:
        return int.from_bytes(data)

    def encode(self, value: Any) -> bytes | None:
        """None leaves the tag out."""
        return checked(self.name, value, self.size).to_bytes(self.size // 8)


class FlagTag(Tag):
    """A tag without a value: True if it is there."""

    def decode(self, data: bytes) -> Any:
        return True

    def encode(self, value: Any) -> bytes | None:
        return b"" if value else None


class CountedTag(Tag):
    """A tag that holds bytes: a count of `size` octets, which is part of the value, and so many units."""

    __slots__ = ["unit"]

    def __init__(self, tag: int, name: str, size: int, unit: int) -> None:
        self.unit = unit
        super().__init__(tag, name, size)

    def value_size(self, data: bytes) -> int:
        size = super().value_size(data)
        return size + self.unit * int.from_bytes(data[:size])

    def decode(self, data: bytes) -> Any:
        return data

    def encode(self, value: Any) -> bytes | None:
        return bytes(value)


class TagMaker:
    """Makes the tags of one framing, with the sizes that the byte codec has for them."""

    def __init__(self, magic: bytes) -> None:
        self.sizes = FRAMINGS[magic].tag_sizes

    def __call__(self, tag: int, name: str, default: int | None = None, **options: Any) -> Tag:
        size = self.sizes[tag]
        return (Tag if size else FlagTag)(tag, name, size, default, **options)


def _tags(pkt: Packet) -> dict[int, Tag]:
    return {field.tag: field for field in pkt.fields_desc if isinstance(field, Tag)}


class TagOrder(NoteList):
    """The tags as captured: their numbers, or all the octets of one that a later one overrules.

    An unknown tag has no known size, so it and all behind it is left to the payload.
    While this field is None, tags are sent in rising order, and absent ones are inferred.
    """

    def __init__(self) -> None:
        super().__init__("tag_order")

    def getfield(self, pkt: Any, s: Stream) -> Any:
        tags = _tags(pkt)
        pkt.fields.update({field.name: None for field in tags.values() if field.default is not None})
        found: list[bytes] = []
        while s and s[0] in tags and (size := 1 + tags[s[0]].value_size(s[1:])) <= len(s):
            pkt.fields[tags[s[0]].name] = tags[s[0]].decode(s[1:size])
            found.append(s[:size])
            s = s[size:]
        last = {entry[0]: at for at, entry in enumerate(found)}
        order = [entry[0] if last[entry[0]] == at else entry for at, entry in enumerate(found)]
        if s and s[0] == _PAYLOAD_TAG:
            return s[1:], [*order, _PAYLOAD_TAG]
        return s, [*order, b""]  # never empty, or `command()` would leave it out

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        tags = _tags(pkt)
        order = [entry for entry in val or [] if entry != _PAYLOAD_TAG]
        for entry in order + [tag for tag in sorted(tags) if tag not in order]:
            if isinstance(entry, bytes):
                s += entry
                continue
            field = tags[entry]
            value = pkt.getfieldval(field.name)
            if value is None and val is None and field.fill:
                value = field.any2i(pkt, field.fill(pkt))
            if value is not None and (octets := field.encode(value)) is not None:
                s += bytes([entry]) + octets
        return s + bytes([_PAYLOAD_TAG]) if val is None or _PAYLOAD_TAG in val else s


class Magic(Note):
    """`with_magic` is False where a link type or an exported PDU has already named the framing."""

    def __init__(self) -> None:
        super().__init__("with_magic", True)

    def getfield(self, pkt: Any, s: Stream) -> Any:
        return s.removeprefix(pkt.magic), s.startswith(pkt.magic)

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        return s + pkt.magic if val else s


class _Framing(Layer):
    # Scapy's default ports are those of DNS.
    overload_fields = {UDP: {"sport": 9999, "dport": 9999}}
    _name: ClassVar[str]  # where Scapy keeps `name`
    magic: ClassVar[bytes]
    #: Wireshark's name for the heuristic that finds the magic.
    heuristic_name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "magic" in vars(cls):
            text = cls.magic.decode()
            cls._name = f"{text} framing"
            cls.heuristic_name = vars(cls).get("heuristic_name", f"{text.replace('-', '_')}_udp")

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        """None for Raw."""
        return super().guess_payload_class(pdu)

    def sent(self, name: str) -> int | None:
        """A field as it goes on the wire. None if the framing has no such field, or leaves its tag out."""
        if name not in self.fieldtype:
            return None
        field, value = self.get_field(name), self.getfieldval(name)
        if value is None and isinstance(field, Bits) and field.fill and not self.given("tag_order"):
            value = field.any2i(self, field.fill(self))
        return value if isinstance(value, int) else None

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        reached = _PAYLOAD_TAG in self.fields.get("tag_order", [_PAYLOAD_TAG])
        return (self.pdu_class(payload) if reached else None) or conf.raw_layer


Framing = _Framing


def trait(name: str, otherwise: Any = None) -> Rule:
    """The rule that takes a field from the class of the payload."""
    return lambda pkt: otherwise if (value := pkt.payload_trait(name)) is None else value
