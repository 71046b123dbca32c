"""Something that trades."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field

_NO_EXTRA: Mapping[str, str] = {}


@dataclass(frozen=True, slots=True)
class Instrument:
    """A row of the `instruments` table."""

    id: str
    currency: str
    exchange: str
    country: str = ""
    name: str = ""
    isin: str = ""
    extra: Mapping[str, str] = field(default_factory=dict)  # other columns' filled cells, by lower-case name

    @staticmethod
    def of(
        key: str, currency: str, exchange: str, country: str, name: str, isin: str, extra: Mapping[str, str]
    ) -> "Instrument":
        """What many have in common is held once."""
        key, currency, exchange, country = map(sys.intern, (key, currency, exchange, country))
        return Instrument(key, currency, exchange, country, name, isin, extra or _NO_EXTRA)
