"""Fields that hold lists. One that is cut short ends early, and leaves the rest to the payload."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from scapy.fields import Field, PacketListField

from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.bitstream import Stream, bits_left, put, take
from scapy_snow3g.layers.fields import NotFuzzed, Rule, checked

#: From the layer, the items so far and what is left to read: the next item's class, or None at the end.
NextClass = Callable[[Any, list[Any], Stream], type[Layer] | None]


class Items(NotFuzzed, PacketListField):
    """Layers in a row, at any bit offset. `more` names the bit in each that says another one follows."""

    __slots__ = ["more", "next_class"]

    def __init__(
        self, name: str, next_class: NextClass, default: list[Any] | None = None, more: str | None = None
    ) -> None:
        self.next_class = next_class
        self.more = more
        super().__init__(name, default or [])

    def read_item(self, item: Layer, stream: Stream) -> Stream:
        return item.read_fields(stream)

    def getfield(self, pkt: Any, s: Stream) -> Any:
        items: list[Any] = []
        while bits_left(s) and (item_class := self.next_class(pkt, items, s)):
            item = item_class(_internal=1, _parent=pkt)
            try:
                s = self.read_item(item, s)
            except MalformedPduError:
                break
            items.append(item)
        return s, items

    def settled(self, pkt: Any, items: list[Any]) -> Iterator[Any]:
        """Copies of the items as they will be sent."""
        for number, original in enumerate(items, 1):
            item = next(iter(original))
            item.parent = pkt
            if self.more and not item.given(self.more):
                item.fields[self.more] = int(number < len(items))
            yield item

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        for item in self.settled(pkt, val):
            s = item.write_fields(s)
        return s


class _Integers(NotFuzzed, Field[Any, Any]):
    islist = 1

    def any2i(self, pkt: Any, x: Any) -> Any:
        return [x] if isinstance(x, int) else list(x)


class Numbers(_Integers):
    """Plain integers of one width."""

    __slots__ = ["bits", "count_from"]

    def __init__(self, name: str, default: list[int], bits: int, count_from: Rule) -> None:
        self.bits = bits
        self.count_from = count_from
        super().__init__(name, default)

    def getfield(self, pkt: Any, s: Stream) -> Any:
        values = []
        for _ in range(self.count_from(pkt)):
            s, value = take(s, self.bits)
            values.append(value)
        return s, values

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        for value in val:
            s = put(s, checked(self.name, value, self.bits), self.bits)
        return s


class LengthIndicators(_Integers):
    """RLC's `lis`: plain integers, each sent with an E bit that says whether another follows.

    Ciphertext can announce one more than the PDU holds. The layer's `last_e` then keeps that bit.
    """

    __slots__ = ["announced", "e_first", "names", "width_from"]

    def __init__(
        self, announced: Rule, width_from: Rule, *, e_first: bool, names: Mapping[int, str] | None = None
    ) -> None:
        self.announced = announced
        self.width_from = width_from
        self.e_first = e_first
        self.names = names or {}
        super().__init__("lis", [])

    def i2repr(self, pkt: Any, x: Any) -> str:
        return (
            "[" + ", ".join(f"{li:#x} ({self.names[li]})" if li in self.names else str(li) for li in x) + "]"
        )

    def getfield(self, pkt: Any, s: Stream) -> Any:
        bits, more, lis = self.width_from(pkt), self.announced(pkt), []
        while more and bits_left(s) > bits:
            s, word = take(s, bits + 1)
            more, li = divmod(word, 1 << bits) if self.e_first else (word & 1, word >> 1)
            lis.append(li)
        if more and lis:
            pkt.fields["last_e"] = 1
        return s, lis

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        bits = self.width_from(pkt)
        for number, value in enumerate(val, 1):
            li, more = checked("lis", value, bits), int(number < len(val) or bool(pkt.last_e))
            s = put(s, more << bits | li if self.e_first else li << 1 | more, bits + 1)
        return s
