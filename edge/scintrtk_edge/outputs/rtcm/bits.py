"""Fields packed most significant bit first, as navigation messages and RTCM have them."""

from collections.abc import Iterable, Mapping

from scintrtk_edge.core.ubx.parts import cut


class Bits:
    """A string of bits that grows at its end: `count` of them, held in the integer `value`."""

    def __init__(self) -> None:
        self.value, self.count = 0, 0

    def add(self, value: int, width: int) -> "Bits":
        """Appends a field. Negative values go in as two's complement."""
        self.value = self.value << width | value & ((1 << width) - 1)
        self.count += width
        return self

    def add_each(self, values: Iterable[int], width: int) -> None:
        for value in values:
            self.add(value, width)

    def part(self, first: int, width: int) -> int:
        """The `width` bits from bit `first` on."""
        return cut(self.value, self.count, first, width)

    def to_bytes(self) -> bytes:
        """The bits as bytes, padded with zeros at the end."""
        return (self.value << -self.count % 8).to_bytes((self.count + 7) // 8, "big")


def pack(layout: str, fields: Mapping[str, int]) -> Bits:
    """Packs fields by a layout.

    The layout lists `name:width`; a bare width is that many zeros, and `name:~width` is sign and magnitude.
    """
    bits = Bits()
    for entry in layout.split():
        name, _, width = entry.rpartition(":")
        value = fields[name] if name else 0
        if width.startswith("~"):
            bits.add(value < 0, 1).add(abs(value), int(width[1:]) - 1)
        else:
            bits.add(value, int(width))
    return bits


def remainder(dividend: int, polynomial: int) -> int:
    """The remainder of a division of polynomials over GF(2)."""
    while (shift := dividend.bit_length() - polynomial.bit_length()) >= 0:
        dividend ^= polynomial << shift
    return dividend
