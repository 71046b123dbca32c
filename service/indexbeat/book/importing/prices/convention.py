"""Settles what a history's closes are adjusted for, takes what Adj Close adds, and says what is in doubt."""

from collections.abc import Collection
from datetime import date
from fractions import Fraction
from math import log

from indexbeat.book.importing.prices.adjusted_close import implied, steps
from indexbeat.book.importing.prices.checks import fall_on, shows_split
from indexbeat.book.importing.prices.file import History
from indexbeat.book.importing.prices.publishers import YAHOO, Adjusted
from indexbeat.book.importing.spacing import spacing
from indexbeat.methodology.plausibility import is_visible
from indexbeat.model.actions import Action, ActionType
from indexbeat.text.wording import counted, some

_SAY = "say which with --adjusted none, splits or dividends"


class Convention:
    """`remarks` and `warnings` follow the instrument's name. Raises `ValueError` unless rows are days."""

    def __init__(self, history: History, had_actions: Collection[Action]) -> None:
        self._history, self._steps, self.adjusted = history, steps(history), history.adjusted
        self.remarks: list[str] = []
        self.warnings: list[str] = []
        if history.values["close"]:
            self._check_spacing()
            self._take_adjusted_close(had_actions)
            self._settle()

    def is_in_closes(self, ex_date: date, ratio: Fraction) -> bool:
        """Whether the closes still move with this split. Raises `ValueError` if they should, and do not."""
        closes, step = self._history.values["close"], self._steps.get(ex_date)
        if shows_split(closes, ex_date, ratio):
            return True
        if self.adjusted is not Adjusted.NONE:  # a small split hides in the closes, but not in this step
            return step is not None and abs(step.size - log(ratio)) < abs(log(ratio)) / 4
        fall = fall_on(closes, ex_date)
        if fall and is_visible(ratio) and abs(log(fall)) < abs(log(ratio)) / 4:
            raise ValueError(
                f"its closes should be as traded, but do not move with the split of {ex_date}: if they are "
                "adjusted for it, give --adjusted splits"
            )
        return True

    def is_per_new_share(self, ex_date: date, ratio: Fraction) -> bool:
        """Of a dividend on a split's ex-date, among traded closes. Like its row, unless a step differs."""
        if not (step := self._steps.get(ex_date)):
            return self.adjusted is Adjusted.NONE
        paid = self._history.payments[ex_date] / self._history.values["close"][ex_date]
        return abs(step.size - log(ratio * (1 + paid))) <= abs(step.size - log(ratio + paid))

    def _check_spacing(self) -> None:
        history = self._history
        if not (found := spacing(history.values["close"])):
            return
        cause = f"has a row for {found.period}, not for a day"
        if found.is_dated_at_start and "open" in history.fields:
            raise ValueError(
                f"{cause}, dated at its start but with the close of its end: download daily prices"
            )
        if history.payments:
            raise ValueError(f"{cause}, so its dividends are not on their ex-dates: download daily prices")
        self.warnings.append(f"{cause}: each close is taken for the date on its row, and held until the next")

    def _take_adjusted_close(self, had_actions: Collection[Action]) -> None:
        history = self._history
        splits = {one.ex_date: one.share_factor for one in had_actions if one.type is ActionType.SPLIT}
        splits |= {day: ratio for day, ratio in history.values["stock_splits"].items() if ratio != 1}
        others = {one.ex_date for one in had_actions if one.type is not ActionType.SPLIT}
        found = implied(history, self._steps.values(), splits, others | history.payments.keys())
        history.values["dividends"].update(found.dividends)
        history.values["stock_splits"].update(found.splits)
        for noun, days in (("dividend", found.dividends), ("split", found.splits)):
            if days:
                self.warnings.append(
                    f"lists no {noun}s, so Adj Close gave {counted(len(days), noun)}, as exact as its digits "
                    f"allow, on {some(days)}. To have the declared ones, import them first"
                )
        if found.unexplained:
            self.warnings.append(
                f"has an Adj Close that is adjusted on {some(found.unexplained)} for something that is not "
                "taken, such as a spin-off, a rights issue or a special dividend: add it to `actions`"
            )
        if found.hides_dividends:
            self.warnings.append(
                f"has an Adj Close with too few digits to give dividends of about {found.hidden:.0%} in all: "
                "import the declared ones"
            )

    def _settle(self) -> None:
        history, publisher = self._history, self._history.publisher
        has_adjusted_close = bool(history.values["adj_close"])
        if self.adjusted:
            whose = f"{publisher.name}'s closes" if self.adjusted is publisher.adjusted else "closes"
            self.remarks.append(f"read as {whose}, {self.adjusted.words}")
            self._tell_what_is_lacking(has_adjusted_close)
        elif has_adjusted_close:
            if "stock_splits" not in history.fields:
                self.remarks.append(
                    "the file does not tell if its closes are adjusted for splits, as Yahoo's are"
                )
        elif publisher is YAHOO and history.payments:  # yfinance drops Adj Close when it adjusts Close
            self.adjusted = Adjusted.DIVIDENDS
            self.warnings.append(
                "has no Adj Close, so its closes were adjusted for dividends. That is undone, but only for "
                "the dividends in the file: download with auto_adjust=False to be sure. If the file is not "
                f"from yfinance, {_SAY}"
            )
        elif publisher is YAHOO:
            if "dividends" not in history.fields:
                self.warnings.append(
                    "has neither Adj Close nor Dividends, so its closes may be adjusted: from yfinance, "
                    "download with auto_adjust=False and actions=True"
                )
        else:
            self.warnings.append(
                "has closes that may be as traded or adjusted, and the file does not tell. They are taken as "
                f"traded, unless they fail to move with a known split; {_SAY}"
            )

    def _tell_what_is_lacking(self, has_adjusted_close: bool) -> None:
        history = self._history
        if self.adjusted is Adjusted.DIVIDENDS and not history.payments:
            self.warnings.append(
                "has closes that are adjusted for dividends, and does not list them. Those that the book has "
                "are put back. Any others stay in the closes, so a price index is too high, and they are "
                "refused in `actions` later, as they would count twice. Import dividends and splits first"
            )
        elif not has_adjusted_close:
            lacking = [] if "dividends" in history.fields else ["dividends"]
            if self.adjusted is Adjusted.NONE and "stock_splits" not in history.fields:
                lacking.append("splits")
            if lacking:
                self.remarks.append(
                    f"the file has no {' or '.join(lacking)}: the book needs any in `actions`"
                )
