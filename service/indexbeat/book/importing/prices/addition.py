"""What one price history adds to a book: its amounts as they traded, where the book has none."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, timedelta
from fractions import Fraction
from itertools import pairwise

from indexbeat.book.adjusted_closes import counted_twice
from indexbeat.book.importing.download import Download
from indexbeat.book.importing.prices.checks import check_closes, check_dividends, fall_on, shows_split
from indexbeat.book.importing.prices.convention import Convention
from indexbeat.book.importing.prices.file import History
from indexbeat.book.importing.prices.id_history import IdHistory
from indexbeat.book.importing.prices.publishers import Adjusted
from indexbeat.book.importing.prices.unadjusting import before_splits, undo_dividends
from indexbeat.book.importing.target import Target
from indexbeat.methodology.plausibility import is_visible
from indexbeat.model.actions import PAYMENTS, Action, ActionType
from indexbeat.model.fx import major
from indexbeat.model.instrument import Instrument
from indexbeat.numeric.exact import MAX_PRICE, PRICE_SCALE, price_text, to_price
from indexbeat.text.wording import some

_SAME_PRICE, _SAME_SCALE, _SAME_PAYMENT = 1e-5, 0.2, 0.02
_NEAR = timedelta(days=4)
_Amounts = Mapping[date, Fraction]


class Addition:
    def __init__(
        self, download: Download, target: Target, history: History, instrument: Instrument, remarks: list[str]
    ) -> None:
        self._download, self.history, self.instrument, self.remarks = download, history, instrument, remarks
        self._ids, self._table = IdHistory(target, instrument.id), target.close_table
        self._had_closes, actions = target.closes[instrument.id], self._ids.actions()
        self._had_actions = actions
        self._had_payments = {one.ex_date for one in actions if one.type in PAYMENTS}
        self._had_splits = {one.ex_date: one.share_factor for one in actions if one.type is ActionType.SPLIT}
        self.closes: dict[date, int] = {}
        self.opens: dict[date, int] = {}
        self.adjusted_through: dict[date, date] = {}  # for a close that may hide a dividend: the next day
        self.actions: list[Action] = []

    def prepare(self, unit: str) -> None:
        """A fault of one row goes to the download's problems; one of the whole raises `ValueError`."""
        history, problems = self.history, self._download.problems
        scale, faults = self._scale(unit), problems.error_count
        convention = Convention(history, self._had_actions)
        self.remarks += convention.remarks
        for cause in convention.warnings:
            self._warn(cause)
        given = {day: ratio for day, ratio in history.values["stock_splits"].items() if ratio != 1}
        check_closes(history, self._had_splits | given, problems)
        if problems.error_count > faults:
            return
        new_splits = {day: ratio for day, ratio in given.items() if self._is_new_split(day, ratio)}
        if convention.adjusted is Adjusted.DIVIDENDS and history.payments:
            undo_dividends(history)
        undone = self._adjusted_for(self._had_splits | new_splits, convention)
        closes, opens = (before_splits(history.values[name], undone, scale) for name in ("close", "open"))
        payments = before_splits(history.payments, undone, scale, on_ex_date=True)
        for day in (payments.keys() & given.keys() & closes.keys()) - undone.keys():
            if convention.is_per_new_share(day, given[day]):
                payments[day] *= given[day]
        if convention.adjusted is Adjusted.DIVIDENDS and not payments:
            self._put_back_dividends(closes, opens)
            self.adjusted_through = {
                day: later
                for day, later in pairwise(sorted(closes))
                if not any(day < paid <= later for paid in self._had_payments)
            }
        known = {day: Fraction(price, PRICE_SCALE) for day, price in self._had_closes.items()}
        check_dividends(history, payments, known | closes, problems)
        first = self._ids.first_day(closes, given)
        own_closes = {day: close for day, close in closes.items() if day >= first}
        if len(own_closes) < len(closes):
            self.remarks.append(f"left out the days before {first}, which are for a share of the old id")
        self._take_closes(own_closes, self._had_splits | new_splits)
        self.opens = {day: to_price(opens[day]) for day in self.closes if day in opens}
        name, new_payments = self.instrument.id, payments.keys() - self._had_payments
        self._compare_payments(payments)
        self.actions = [Action(day, name, ActionType.DIVIDEND, payments[day]) for day in new_payments]
        self.actions += [Action(day, name, ActionType.SPLIT, ratio=new_splits[day]) for day in new_splits]
        self.actions.sort(key=lambda action: action.ex_date)
        self.actions = self._ids.own([one for one in self.actions if one.ex_date >= first], self.remarks)
        for _, cause in counted_twice(self.actions, self._table):
            raise ValueError(cause)
        for cause in self._ids.days_of_other_ids(closes.keys() | payments.keys()):
            self._warn(cause)

    def _warn(self, cause: str) -> None:
        self._download.problems.warn(str(self._download.path), f"{self.instrument.id} {cause}")

    def _scale(self, unit: str) -> Fraction:
        """From the file's unit to the instrument's."""
        currency = self.instrument.currency
        if major(unit) != major(currency):
            raise ValueError(f"the book has {self.instrument.id} in {currency}, not in {unit}")
        if unit != major(unit):
            return Fraction(1, 100 if currency == major(currency) else 1)
        return Fraction(1 if currency == unit else 100)

    def _put_back_dividends(self, closes: dict[date, Fraction], opens: dict[date, Fraction]) -> None:
        """The book's own, which a net or gross index would otherwise get twice."""
        traded = History(self.instrument.id, self.history.fields)
        traded.values.update(close=closes, open=opens)
        paid, last = traded.values["dividends"], max(closes, default=date.min)
        for one in self._had_actions:
            if one.type in PAYMENTS and one.amount and one.ex_date <= last:
                if one.currency not in (None, self.instrument.currency):
                    raise ValueError(
                        f"its closes are adjusted for a dividend in {one.currency}: use traded ones"
                    )
                paid[one.ex_date] = paid.get(one.ex_date, 0) + one.amount
        undo_dividends(traded)

    def _compare_payments(self, payments: _Amounts) -> None:
        """Two sources may give one dividend two amounts, or two dates."""
        had: dict[date, Fraction] = defaultdict(Fraction)
        for one in self._had_actions:
            if one.type in PAYMENTS and one.amount and one.currency in (None, self.instrument.currency):
                had[one.ex_date] += one.amount

        def is_like(day: date, other: date) -> bool:
            return other in had and abs(payments[day] / had[other] - 1) <= _SAME_PAYMENT

        if differing := sorted(day for day in payments if day in had and not is_like(day, day)):
            self._warn(f"has other dividends in the book, which stand, on {some(differing)}")
        new, unmatched = sorted(payments.keys() - self._had_payments), had.keys() - payments.keys()
        if twice := [
            day for day in new if any(is_like(day, one) for one in unmatched if abs(one - day) <= _NEAR)
        ]:
            self._warn(f"has a like dividend in the book within days of {some(twice)}: delete any repeat")

    def _is_new_split(self, ex_date: date, ratio: Fraction) -> bool:
        """A split must not be laid over rows of the book that are adjusted for it already."""
        if ex_date in self._had_splits:
            return False
        if fall_on(self._had_closes, ex_date):
            fits = shows_split(self._had_closes, ex_date, ratio) or self._has_as_traded(ex_date, ratio)
        else:
            has_closes = bool(self._had_closes or self.history.values["close"])
            fits = has_closes or not any(day <= ex_date for day in self._had_payments)
        if not fits:
            self.remarks.append(f"left out the split of {ex_date}: the book is adjusted for it already")
        return fits

    def _has_as_traded(self, ex_date: date, ratio: Fraction) -> bool:
        """A small split does not show in the book's closes, but their likeness to traded ones does."""
        own, had = fall_on(self.history.values["close"], ex_date), fall_on(self._had_closes, ex_date)
        if self.history.adjusted is not Adjusted.NONE or not own or not had:
            return False
        return abs(had / own - 1) < abs(ratio - 1) / 4

    def _adjusted_for(self, splits: _Amounts, convention: Convention) -> _Amounts:
        """The splits that the file has taken out of its earlier amounts."""
        closes = self.history.values["close"]
        first = min((*closes, *self.history.payments), default=date.max)
        last = max(
            (*closes, *self.history.values["stock_splits"]) if closes else self._had_closes, default=date.max
        )
        undone = {}
        for ex_date, ratio in splits.items():
            if convention.is_in_closes(ex_date, ratio):
                if convention.adjusted is not Adjusted.NONE:
                    self.remarks.append(f"the closes already move with the split of {ex_date}, so they stand")
            elif first <= ex_date <= last:
                undone[ex_date] = ratio
                self.remarks.append(f"restored the amounts before the split of {ex_date} to what traded")
        return undone

    def _take_closes(self, closes: _Amounts, splits: _Amounts) -> None:
        had, differing = self._had_closes, []
        for day, close in sorted(closes.items()):
            if not 0 < (price := to_price(close)) < MAX_PRICE * PRICE_SCALE:
                raise ValueError(f"the close of {day} is outside 0.000001 to {MAX_PRICE:,}")
            if day not in had:
                self.closes[day] = price
            elif abs(price / had[day] - 1) > _SAME_SCALE:
                raise ValueError(
                    f"its close of {day} is {price_text(price)}, but the book has {price_text(had[day])} for "
                    f"{self.instrument.id}: is it another instrument or unit, or adjusted for a later split?"
                )
            elif abs(price / had[day] - 1) > _SAME_PRICE:
                differing.append(day)
        if differing:
            self._warn(f"has other closes in the book, which stand, on {some(differing)}")
        if had and closes and had.keys().isdisjoint(closes):
            join = max(min(closes), min(had))
            fall = fall_on(had | self.closes, join) or 1
            if is_visible(fall / splits.get(join, 1)):
                self._warn(f"moves by a factor of {1 / fall:.3g} on {join}, where the file meets the book")
