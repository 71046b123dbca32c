"""The exposure that aims at a volatility: K = min(max, target / sqrt(252 * the largest variance))."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction
from math import isqrt, sqrt
from typing import Annotated, Self

from pydantic import Field, PlainSerializer, model_validator

from indexbeat.model.section import Number, Percentage, Section
from indexbeat.numeric.exact import divide, rounded

_DAYS_A_YEAR = 252
_SEED_DAYS = 60
_EXPOSURE_DECIMALS = 6
# A logarithm has no end. At 30 decimals, K's sixth is wrong on fewer than one day in 10**18.
_SQUARE_SCALE: int = 10**30
_DIGITS = Context(prec=45)
Square = Annotated[int, PlainSerializer(str)]
"""In units of 10**-30. It is stored as text, since it outgrows JSON's integers."""


class VolatilityTarget(Section):
    target: Percentage
    most: Number = Field(Fraction(1), alias="max")
    windows: tuple[Annotated[int, Field(ge=2, le=756, strict=True)], ...] = Field((), max_length=5)
    decay: tuple[Number, ...] = Field((), max_length=5)
    lag: int = Field(0, ge=0, le=10, strict=True)
    threshold: Number = Fraction(0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        checks = {
            "give `windows` or `decay`, and not both": bool(self.windows) != bool(self.decay),
            "each `decay` is between 0 and 1": all(0 < one < 1 for one in self.decay),
            "`target` is above 0% and at most 100%": 0 < self.target <= 1,
            "`max` is a multiple, above 0 and at most 20": 0 < self.most <= 20,
            "`threshold` is from 0 to below `max`": 0 <= self.threshold < self.most,
        }
        if faults := [fault for fault, holds in checks.items() if not holds]:
            raise ValueError("; ".join(faults))
        return self

    @property
    def returns_needed(self) -> int:
        return max(self.windows, default=_SEED_DAYS) + self.lag

    def exposure(self, estimate: "VolatilityEstimate", before: Fraction | None) -> Fraction:
        wanted = self.most
        if variance := estimate.variances[0]:
            # The root, rounded down at one more decimal than is kept, rounds as the root itself does.
            scale = 10 ** (_EXPOSURE_DECIMALS + 1)
            squared = self.target**2 * _SQUARE_SCALE / (_DAYS_A_YEAR * variance)
            wanted = min(wanted, Fraction(isqrt(int(squared * scale**2)), scale))
        wanted = rounded(wanted, _EXPOSURE_DECIMALS)
        return wanted if before is None or abs(wanted - before) >= self.threshold else before

    def first_estimate(self, prices: Sequence[Fraction]) -> "VolatilityEstimate":
        """From one more price than `returns_needed`."""
        squares = list(map(_squared_return, prices[:-1], prices[1:]))
        seed, later = squares[: len(squares) - self.lag], squares[len(squares) - self.lag :]
        means = tuple(_mean(seed) for _ in self.decay)
        estimate = self._estimate(tuple(seed), means, ())
        for square in later:
            estimate = self._after(estimate, square)
        return estimate

    def next_estimate(
        self, estimate: "VolatilityEstimate", before: Fraction, price: Fraction
    ) -> "VolatilityEstimate":
        return self._after(estimate, _squared_return(before, price))

    def _after(self, estimate: "VolatilityEstimate", square: int) -> "VolatilityEstimate":
        means = tuple(
            round(k * mean + (1 - k) * square) for k, mean in zip(self.decay, estimate.means, strict=True)
        )
        return self._estimate((*estimate.squares, square), means, estimate.variances)

    def _estimate(
        self, squares: tuple[int, ...], means: tuple[int, ...], earlier: tuple[int, ...]
    ) -> "VolatilityEstimate":
        largest = max([*means, *(_mean(squares[-days:]) for days in self.windows)])
        kept = squares[-max(self.windows) :] if self.windows else ()
        return VolatilityEstimate(kept, means, (*earlier, largest)[-1 - self.lag :])


@dataclass(frozen=True, slots=True)
class VolatilityEstimate:
    """All that later days need of earlier ones, so that no edit of those reaches them unrestated."""

    squares: tuple[Square, ...]  # of the log returns that the longest window holds
    means: tuple[Square, ...]  # for each decay
    variances: tuple[Square, ...]  # the largest of each day, from `lag` days ago on

    @property
    def yearly(self) -> float:
        """The volatility that sets the exposure."""
        return sqrt(_DAYS_A_YEAR * self.variances[0] / _SQUARE_SCALE)


def _squared_return(before: Fraction, price: Fraction) -> int:
    ratio = price / before
    log = _DIGITS.ln(_DIGITS.divide(Decimal(ratio.numerator), Decimal(ratio.denominator)))
    return round(Fraction(log) ** 2 * _SQUARE_SCALE)


def _mean(squares: Sequence[int]) -> int:
    return divide(sum(squares), len(squares))
