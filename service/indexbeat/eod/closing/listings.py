"""A book's instruments by where they trade, sorted out once for all of its days."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from indexbeat.model.snapshot import Listing
from indexbeat.numeric.price_row import PriceLayout
from indexbeat.numeric.symbols import SymbolSet


class ListingGroups:
    """`layout` has the same instruments as `listings`, in the same order."""

    def __init__(self, listings: Mapping[str, Listing], layout: PriceLayout) -> None:
        self._listings, self._layout, self._distinct = listings, layout, list(set(listings.values()))
        codes = {listing: code for code, listing in enumerate(self._distinct)}
        self._codes = np.array(list(map(codes.__getitem__, listings.values())), np.int32)
        self._by_exchange: dict[str, list[str]] = defaultdict(list)
        for name, listing in listings.items():
            self._by_exchange[listing.exchange].append(name)

    def on(self, exchanges: Iterable[str]) -> set[str]:
        return set[str]().union(*(self._by_exchange.get(exchange, ()) for exchange in exchanges))

    def of(self, members: Sequence[str], only: SymbolSet | None = None) -> set[Listing]:
        if not members or only == frozenset():
            return set()
        try:
            places = self._layout.placing(members).places
        except KeyError:  # the close itself says which member the book lacks
            return set(filter(None, map(self._listings.get, only.among(members) if only else members)))
        if only:
            places = places[only.mask(self._layout.places).take(places)]
        return {self._distinct[code] for code in np.bincount(self._codes[places]).nonzero()[0].tolist()}
