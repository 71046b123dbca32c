"""A row of exact numbers, packed: a catalogue holds millions, and they outgrow 64 bits."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from math import lcm
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Scalar = TypeVar("Scalar", np.float64, np.uint64)
_ROWS_A_PASS = 200
_LIMBS = np.dtype([("lower", "<u4"), ("upper", "<i8")])
FLOAT_ROUNDINGS = 32
"""The most roundings that `float_units` makes in a finite number."""


@dataclass(frozen=True, slots=True)
class Amounts:
    """Exact numbers. Each is its integer of `width` bytes (little-endian, signed) over `denominator`."""

    packed: bytes
    width: int
    denominator: int

    @staticmethod
    def of_units(units: Sequence[int], denominator: int) -> "Amounts":
        width = _width(max(units, default=0), min(units, default=0))
        packed = b"".join([unit.to_bytes(width, "little", signed=True) for unit in units])
        return Amounts(packed, width, denominator)

    @staticmethod
    def of_limbs(upper: NDArray[np.int64], lower: NDArray[np.uint32], denominator: int) -> "Amounts":
        """`of_units`, for the integers `upper * 2**32 + lower`."""
        limbs = np.empty(len(upper), _LIMBS)
        limbs["upper"], limbs["lower"] = upper, lower
        most, least = int(upper.max()), int(upper.min())
        greatest = (most << 32) + int(lower.max(where=upper == most, initial=0))
        smallest = (least << 32) + int(lower.min(where=upper == least, initial=2**32 - 1))
        width = _width(greatest, smallest)
        return Amounts(limbs.view(np.uint8).reshape(len(upper), -1)[:, :width].tobytes(), width, denominator)

    @staticmethod
    def of(values: Sequence[Fraction | int]) -> "Amounts":
        common = lcm(*(value.denominator for value in values))
        return Amounts.of_units([value.numerator * (common // value.denominator) for value in values], common)

    def __len__(self) -> int:
        return len(self.packed) // self.width

    def at(self, position: int) -> Fraction:
        first = position * self.width
        unit = int.from_bytes(self.packed[first : first + self.width], "little", signed=True)
        return Fraction(unit, self.denominator)

    def units(self) -> Sequence[int]:
        return _unpack(self.packed, self.width)

    def total(self) -> int:
        """Of the integers."""
        return _total(self)

    def fractions(self) -> list[Fraction]:
        return [Fraction(unit, self.denominator) for unit in self.units()]

    def signed_bytes(self) -> NDArray[np.float64]:
        """A row for each number: its integer is the sum of `row[k] * 256**k`."""
        table = np.frombuffer(self.packed, np.uint8).reshape(-1, self.width).astype(np.float64)
        table[:, -1] = np.frombuffer(self.packed, np.int8)[self.width - 1 :: self.width]
        return table


def float_units(rows: Sequence[Amounts]) -> NDArray[np.float64]:
    """Their integers, end to end. One that is too large for a float is infinite."""
    return _converted(rows, _floats)


def residues(rows: Sequence[Amounts]) -> NDArray[np.uint64]:
    """Their integers modulo 2**64, end to end."""
    return _converted(rows, _residues)


def _converted(rows: Sequence[Amounts], convert: Callable[[bytes, int], NDArray[Scalar]]) -> NDArray[Scalar]:
    starts = [0, *accumulate(map(len, rows))]
    converted = np.empty(starts[-1], convert(bytes(8), 8).dtype)
    by_width = defaultdict(list)
    for at, row in enumerate(rows):
        by_width[row.width].append(at)
    for width, alike in by_width.items():
        for first in range(0, len(alike), _ROWS_A_PASS):
            some = alike[first : first + _ROWS_A_PASS]
            values, taken = convert(b"".join([rows[at].packed for at in some]), width), 0
            for at in some:
                count = starts[at + 1] - starts[at]
                converted[starts[at] : starts[at + 1]] = values[taken : taken + count]
                taken += count
    return converted


def _residues(packed: bytes, width: int) -> NDArray[np.uint64]:
    lowest: NDArray[np.int64] = np.ndarray(len(packed) // width, "<i8", packed + bytes(8), 0, (width,))
    spare = 8 * max(0, 8 - width)  # the next number's bits, which give way to this one's sign
    return ((lowest << spare) >> spare).view(np.uint64)


def _floats(packed: bytes, width: int) -> NDArray[np.float64]:
    """By Horner's rule over 32-bit limbs. A step rounds only a number that the next limb cannot cancel."""
    padded, spare = bytes(3) + packed, -width % 4

    def limb(kind: str, first_byte: int) -> NDArray[np.int64]:
        return np.ndarray(len(packed) // width, kind, padded, 3 + first_byte, (width,))

    values = (limb("<i4", width - 4) >> 8 * spare).astype(np.float64)
    with np.errstate(over="ignore"):
        for first_byte in range(width + spare - 8, -1, -4):
            values *= 2.0**32
            values += limb("<u4", first_byte)
    return values


def _width(greatest: int, smallest: int) -> int:
    return max(greatest, -smallest).bit_length() // 8 + 1


@lru_cache(maxsize=1)  # each index of a family asks in turn
def _total(amounts: Amounts) -> int:
    columns = np.ones(len(amounts)).dot(amounts.signed_bytes()).tolist()
    return sum(int(column) << 8 * at for at, column in enumerate(columns))


@lru_cache(maxsize=128)
def _unpack(packed: bytes, width: int) -> tuple[int, ...]:
    read = int.from_bytes
    return tuple(
        [read(packed[at : at + width], "little", signed=True) for at in range(0, len(packed), width)]
    )
