"""Dividends that would count twice, since the closes before them are adjusted for them already."""

from collections.abc import Iterable, Iterator

from indexbeat.book.tables.closes import PriceTable
from indexbeat.model.actions import PAYMENTS, Action


def counted_twice(actions: Iterable[Action], closes: PriceTable) -> Iterator[tuple[Action, str]]:
    """Each with its cause."""
    for action in actions if closes.adjusted else ():
        for span in closes.adjusted.get(action.instrument, ()) if action.type in PAYMENTS else ():
            if span.after < action.ex_date <= span.through:
                yield (
                    action,
                    f"the {action} would count twice, as the closes in {span.file} are adjusted for it. "
                    "Delete that file, and import its closes again once the book has the dividends",
                )
                break
