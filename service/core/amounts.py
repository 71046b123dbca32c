"""A row of exact numbers, packed: a catalogue holds millions, and they outgrow 64 bits."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import lcm

import numpy as np
from numpy.typing import NDArray

_BYTE_WEIGHTS = 256.0 ** np.arange(32)
_LIMBS = np.dtype([("lower", "<u4"), ("upper", "<i8")])
FLOAT_ROUNDINGS = len(_BYTE_WEIGHTS)
"""The most roundings that `Amounts.float_units` makes in one number."""


@dataclass(frozen=True, slots=True)
class Amounts:
    """Each number is its integer of `width` bytes (little-endian, signed) over `denominator`."""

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
        columns = self.signed_bytes().sum(axis=0).tolist()
        return sum(int(column) << 8 * at for at, column in enumerate(columns))

    def fractions(self) -> list[Fraction]:
        return [Fraction(unit, self.denominator) for unit in self.units()]

    def signed_bytes(self) -> NDArray[np.float64]:
        """A row for each number: its integer is the sum of `row[k] * 256**k`."""
        table = np.frombuffer(self.packed, np.uint8).reshape(-1, self.width).astype(np.float64)
        table[:, -1] = np.frombuffer(self.packed, np.int8)[self.width - 1 :: self.width]
        return table

    def float_units(self) -> NDArray[np.float64]:
        has_negative = not self.packed[self.width - 1 :: self.width].isascii()  # a top bit is set
        if self.width > len(_BYTE_WEIGHTS) or has_negative:
            return np.array([float(unit) for unit in self.units()])
        table = np.frombuffer(self.packed, np.uint8).astype(np.float64).reshape(-1, self.width)
        return np.asarray(table.dot(_BYTE_WEIGHTS[: self.width]))


def _width(greatest: int, smallest: int) -> int:
    return max(greatest, -smallest).bit_length() // 8 + 1


@lru_cache(maxsize=128)
def _unpack(packed: bytes, width: int) -> tuple[int, ...]:
    read = int.from_bytes
    return tuple(
        [read(packed[at : at + width], "little", signed=True) for at in range(0, len(packed), width)]
    )
