"""A group's baskets and terms, laid out for the kernel."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from indexbeat.intraday.calculation.forms import FormTable
from indexbeat.intraday.prices.shared import SharedPrices
from indexbeat.methodology.kinds import kind_of
from indexbeat.methodology.kinds.interface import LinearForm
from indexbeat.model.basket import Basket
from indexbeat.model.family import Index
from indexbeat.model.opening import FrozenDay
from indexbeat.numeric.doubles import Places
from indexbeat.numeric.kernel import FLOAT_DECIMALS, LotLayout, ShareMatrix
from indexbeat.numeric.symbols import SymbolSet, every_member

Row = tuple[FrozenDay, Index]
_MEMBERS_A_MATRIX = 500_000  # making one takes several times its own memory


class GroupMatrices:
    """It joins the first of `vectors` that agrees with its carried prices, or adds one to them."""

    def __init__(self, rows: Sequence[Row], vectors: list[SharedPrices]) -> None:
        self._rows, lead = rows, rows[0][0]
        held = every_member(frozen.opening.members() for frozen in dict.fromkeys(one for one, _ in rows))
        members = [member for member in lead.carried.prices if member in held]
        if not (shared := next((one for one in vectors if one.admits(lead, members)), None)):
            vectors.append(shared := SharedPrices(lead))
        shared.add(lead.carried, members)
        self.shared, self.currencies = shared, [index.currency for _, index in rows]
        self.decimals = [frozen.family.rounding.level for frozen, _ in rows]
        self.row_of = {index.id: row for row, (_, index) in enumerate(rows)}
        self.basket_rows = np.array([self.row_of[index.basket_id] for _, index in rows], np.intp)
        self.matrices: list[tuple[ShareMatrix, Places]] = []
        for is_exact, families in self._batches(SymbolSet(held.difference(members))):
            held_by = [self._basket(own[0]).members for own in families]
            lots = LotLayout(held_by, shared.columns, shared.vector.unit_of)
            for some in zip(*families, strict=True):  # each family's first index, then its second
                matrix = ShareMatrix(list(map(self._basket, some)), lots, is_exact)
                self.matrices.append((matrix, np.array(some)))
        self._reached: dict[str, Fraction] = {}
        self._forms = {
            row: self._form(row) for row, (one, index) in enumerate(rows) if index.id in one.opening.terms
        }
        self._tabulate()

    def note_hits(self, reached: Mapping[str, Fraction]) -> None:
        own = {index: reached[index] for index in reached.keys() & self.row_of.keys()}
        if own != self._reached:
            changed, self._reached = (
                {self.row_of[index] for index, _ in own.items() ^ self._reached.items()},
                own,
            )
            self._forms |= {row: self._form(row) for row in changed & self._forms.keys()}
            self._tabulate()

    def _batches(self, unpriced: SymbolSet) -> list[tuple[bool, list[list[int]]]]:
        """The rows of families that have as many baskets.

        A family with a member that has no carried price stays out of the matrices, and fails alone.
        """
        by_family: dict[tuple[FrozenDay, int], list[int]] = defaultdict(list)
        for row, (frozen, index) in enumerate(self._rows):
            if not index.underlying and frozen.opening.baskets:
                by_family[frozen, id(self._basket(row).members)].append(row)
        batches: dict[tuple[bool, int, int], list[list[int]]] = defaultdict(list)
        sizes: Counter[tuple[bool, int]] = Counter()
        for own in by_family.values():
            members, alike = self._basket(own[0]).members, (self.decimals[own[0]] > FLOAT_DECIMALS, len(own))
            if len(members) and not unpriced.holds_any(members):
                batches[*alike, sizes[alike] // _MEMBERS_A_MATRIX].append(own)
                sizes[alike] += len(members)
        return [(key[0], families) for key, families in batches.items()]

    def _basket(self, row: int) -> Basket:
        frozen, index = self._rows[row]
        return frozen.opening.basket_of(index)

    def _form(self, row: int) -> LinearForm | None:
        frozen, index = self._rows[row]
        day, terms = frozen.opening.day, frozen.opening.terms[index.id]
        return kind_of(frozen.family, index).linear_form(index, day, terms, self._reached.get(index.id))

    def _tabulate(self) -> None:
        linear = {row: form for row, form in self._forms.items() if form}
        self.forms = FormTable(list(linear), list(linear.values()))
        self.formless = [row for row in self._forms if row not in linear]
