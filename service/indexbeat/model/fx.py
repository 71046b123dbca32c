"""Exchange rates, inverses and crosses."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from indexbeat.errors import CalculationError
from indexbeat.model.times import NEVER
from indexbeat.numeric.exact import to_units

_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS", "ILa": "ILS"}
_VEHICLES = ("USD", "EUR")
_CODE = re.compile(r"[A-Z]{3}")


def major(currency: str) -> str:
    return _HUNDREDTHS.get(currency, currency)


def is_currency(text: str) -> bool:
    return text in _HUNDREDTHS or _CODE.fullmatch(text) is not None


def is_pair(text: str) -> bool:
    base, _, quoted = text.partition("/")
    return base != quoted and all(is_currency(code) and major(code) == code for code in (base, quoted))


def is_outright(rate: Fraction | Decimal, forward: Fraction | Decimal) -> bool:
    """Forward points, given in its place, are nowhere near the rate."""
    return rate / 2 < forward < rate * 2


def inverse_pair(pair: str) -> str:
    return f"{pair[4:]}/{pair[:3]}"


@dataclass(frozen=True, slots=True)
class FxRate:
    """A pair's spot or fixing. For `EUR/USD`, a rate of 1.10 is 1.10 dollars for a euro."""

    rate: Fraction
    time_ns: int
    forward: Fraction | None = None
    forward_is_carried: bool = False


FxRates = Mapping[str, FxRate]


@dataclass(frozen=True, slots=True)
class FxRoute:
    """A way from one currency to another. Its time is that of its oldest leg."""

    rate: Fraction
    time_ns: int
    forward: Fraction | None
    pairs: tuple[str, ...]


def route(quotes: FxRates, source: str, target: str) -> FxRoute:
    """The freshest way between two major currencies; on a tie direct, inverse, through USD, through EUR."""
    if source == target:
        return FxRoute(Fraction(1), NEVER, Fraction(1), ())
    best = _leg(quotes, source, target)
    for vehicle in _VEHICLES:
        if vehicle in (source, target) or not (first := _leg(quotes, source, vehicle)):
            continue
        if not (second := _leg(quotes, vehicle, target)):
            continue
        oldest_ns = min(first.time_ns, second.time_ns)
        if not best or oldest_ns > best.time_ns:
            forward = first.forward * second.forward if first.forward and second.forward else None
            best = FxRoute(first.rate * second.rate, oldest_ns, forward, first.pairs + second.pairs)
    if best:
        return best
    raise CalculationError(
        f"no rate from {source} to {target}: fixings need {source}/{target}, its inverse, "
        "or both currencies against USD or EUR"
    )


def conversion_pairs(currencies: Collection[str]) -> set[str]:
    """Every pair that a `route` between two of these major currencies could use."""
    ends = {*currencies, *_VEHICLES} if len(currencies) > 1 else ()
    pairs = {f"{one}/{other}" for one in currencies for other in ends if one != other}
    return pairs | set(map(inverse_pair, pairs))


def unrounded_rate(quotes: FxRates, source: str, target: str) -> Fraction:
    """Units of `target` for one of `source`. Either may be a hundredth, such as pence."""
    rate = route(quotes, major(source), major(target)).rate
    return rate * (100 if target in _HUNDREDTHS else 1) / (100 if source in _HUNDREDTHS else 1)


def rate_units(quotes: FxRates, source: str, target: str, decimals: int) -> int:
    """The rounded rate into a major currency, in units of 10**-(decimals + 2): room for pence."""
    units = to_units(route(quotes, major(source), target).rate, decimals)
    if not units:
        raise CalculationError(f"the rate from {source} to {target} rounds to zero: raise rounding.fx")
    return units if source in _HUNDREDTHS else units * 100


def _leg(quotes: FxRates, source: str, target: str) -> FxRoute | None:
    pair, inverse = f"{source}/{target}", f"{target}/{source}"
    direct, inverted = quotes.get(pair), quotes.get(inverse)
    if inverted and (not direct or inverted.time_ns > direct.time_ns):
        forward = 1 / inverted.forward if inverted.forward else None
        return FxRoute(1 / inverted.rate, inverted.time_ns, forward, (inverse,))
    return FxRoute(direct.rate, direct.time_ns, direct.forward, (pair,)) if direct else None
