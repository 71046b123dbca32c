"""The reference store's documents, written from the model's values and read back into them."""

from collections.abc import Iterable, Mapping
from datetime import date
from fractions import Fraction
from itertools import islice
from typing import Any

from pydantic import TypeAdapter

from indexbeat.model.calendar import CalculationGrid
from indexbeat.model.composition import Composition, Rebalance
from indexbeat.model.family import Family
from indexbeat.model.instrument import Instrument
from indexbeat.model.opening import FrozenDay
from indexbeat.model.reference_data import ProForma, ReferenceData, as_opening
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.numeric.price_row import PriceLayout
from indexbeat.store.codecs.blobs import BlobReader, BlobWriter, encode_json, opening_blobs

FAMILIES, INSTRUMENTS, REFERENCE_DATA, FROZEN = "families", "instruments", "outlook", "frozen"
PRO_FORMA = "pro_forma"
REFERENCES = "references:"  # and a date
_REFERENCE_DATA = TypeAdapter(ReferenceData)
_A_PART = 500  # rows; decoding one part holds up a level for a few milliseconds at most


class DocumentWriter(BlobWriter):
    """A long document is a list of parts."""

    def families(self, families: Iterable[Family]) -> str:
        return self._parts(map(self.family, families))

    def instruments(self, instruments: Iterable[Instrument]) -> str:
        return self._parts(
            [one.id, one.currency, one.exchange, one.country, one.name, one.isin, one.extra]
            for one in instruments
        )

    def outlook(self, outlook: ReferenceData) -> str:
        table = _REFERENCE_DATA.dump_python(outlook, mode="json")
        return self.json(
            {**table, **{name: sorted(table[name]) for name in ("wanted", "currencies", "pairs")}}
        )

    def frozen(self, days: Iterable[FrozenDay], layout: PriceLayout) -> str:
        return self._parts(
            {
                "id": frozen.family.id,
                "family": self.family(frozen.family),
                "names": self.names(layout),
                "opening": self.opening(frozen.opening, layout),
                "carried": self.marks(frozen.carried),
                "grid": [frozen.grid.open_ns, frozen.grid.close_ns, frozen.grid.interval_ns],
                "flags": [frozen.revision, frozen.depth, frozen.doubtful],
            }
            for frozen in days
        )

    def pro_forma(self, coming: Iterable[ProForma]) -> str:
        return self._parts(
            {
                "id": one.family,
                "composition": self.opening(as_opening(rebalance.composition)),
                "kind": rebalance.composition.kind,
                "divisor": rebalance.composition.divisor and str(rebalance.composition.divisor),
                "marks": self.marks(one.marks),
                "fixing_marks": rebalance.fixing_marks and self.marks(rebalance.fixing_marks),
                "split_factors": {
                    member: str(factor)
                    for member, factor in rebalance.split_factors.items()
                    if member in rebalance.composition.members
                },
            }
            for one in coming
            for rebalance in [one.rebalance]
        )

    def references(self, by_day: Mapping[date, MarketSnapshot]) -> dict[str, str]:
        return {f"{REFERENCES}{day}": self.marks(marks) for day, marks in by_day.items()}

    def _parts(self, rows: Iterable[Any]) -> str:
        """Each is kept as its body, which is a twentieth of what its rows take."""
        remaining = iter(rows)
        bodies = map(encode_json, iter(lambda: list(islice(remaining, _A_PART)), []))
        return self.json([self._add(body, bytes, keep=True) for body in bodies])


def read_reference_data(table: Any) -> ReferenceData:
    return _REFERENCE_DATA.validate_python(table)


def frozen_blobs(row: Mapping[str, Any]) -> list[str]:
    return [row["names"], row["family"], row["carried"], *opening_blobs(row["opening"])]


def read_frozen(row: Mapping[str, Any], blobs: BlobReader) -> FrozenDay:
    opening = blobs.opening(row["opening"])
    return FrozenDay(
        blobs[row["family"]], opening, blobs[row["carried"]], CalculationGrid(*row["grid"]), *row["flags"]
    )


def pro_forma_blobs(row: Mapping[str, Any]) -> list[str]:
    return [*filter(None, (row["marks"], row["fixing_marks"])), *opening_blobs(row["composition"])]


def read_pro_forma(row: Mapping[str, Any], blobs: BlobReader) -> ProForma:
    stored, fixing_marks = (
        blobs.opening(row["composition"]),
        row["fixing_marks"] and blobs[row["fixing_marks"]],
    )
    [basket] = stored.baskets.values()
    composition = Composition(
        stored.day,
        basket.members,
        basket.shares,
        row["kind"],
        fixing_marks and fixing_marks.day,
        Fraction(row["divisor"]) if row.get("divisor") else None,
    )
    factors = {member: Fraction(factor) for member, factor in row["split_factors"].items()}
    return ProForma(row["id"], Rebalance(composition, fixing_marks, factors), blobs[row["marks"]])
