"""Signs that a review's data is wrong, or not all there."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date

from indexbeat.book.book import Book
from indexbeat.book.problems import closest
from indexbeat.model.family import Family
from indexbeat.model.times import ONE_DAY
from indexbeat.review.data.ages import old_closes, old_fixings
from indexbeat.review.data.universe import Universe
from indexbeat.review.formulas.formula import SoughtValues
from indexbeat.review.portfolio import Portfolio, Proceedings
from indexbeat.text.wording import some

_OLDEST_UNIVERSE_DAYS = 45
_MOST_MATCHED = 100  # values of one list that are compared with the data for a likeness
_LIKENESS = 0.8  # USA is this like US; two exchanges' codes are not


def doubts_of_data(review: Proceedings, spare_values: Collection[str]) -> Iterator[str]:
    """Of what the steps have read so far. These may be why one failed."""
    for name in review.companies.blank_columns():
        filled = f", so it is taken as {review.defaults[name]}" if name in review.defaults else ""
        yield f"the column {name} is blank throughout{filled}"
    yield from _absent_values(review, spare_values)
    for since, names in review.lost_state.items():
        result = f"goes on from {since}" if since else "starts afresh"
        yield (
            f"the composition of {review.follows} left no state for {some(names, 3)}, "
            f"so this review {result}: restore its state.json, or run the earlier reviews with --from"
        )


def _absent_values(review: Proceedings, spare_values: Collection[str]) -> Iterator[str]:
    named: dict[str, set[str]] = defaultdict(set)
    for sought in review.lookups:
        named[sought.column].update(value.lower() for value in sought.values)
    for sought, present in review.lookups.items():
        if present:  # a blank column has its own warning
            unnamed = [text for key, text in present.items() if key not in named[sought.column]]
            yield from _misses(sought, present, unnamed, may_be_spare=sought.column in spare_values)


def _misses(
    sought: SoughtValues, present: Collection[str], unnamed: Sequence[str], *, may_be_spare: bool
) -> Iterator[str]:
    """`unnamed` are the column's values that no rule looks for."""
    column, values, group = sought

    def likenesses(texts: Sequence[str]) -> dict[str, str]:
        return {text: like for text in texts[:_MOST_MATCHED] if (like := closest(text, unnamed, _LIKENESS))}

    absent = [value for value in values if value.lower() not in present]
    alike, is_empty = likenesses(absent), len(absent) == len(values)
    if told := list(alike) if may_be_spare and not is_empty else absent:
        emptied = f"{group} is empty: " if group and is_empty else ""
        hint = f", but some have {_quoted(alike.values())}" if alike else ""
        yield f"{emptied}no company has {column} {_quoted(told)}{hint}"
    # One file of several may spell a country its own way. Ids and numbered codes are alike by nature.
    words = [value for value in values if value.lower() in present and not any(map(str.isdigit, value))]
    if group and column != "instrument" and (strays := likenesses(words)):
        yield f"{group} has {column} {_quoted(strays)}, and leaves out those with {_quoted(strays.values())}"


def _quoted(texts: Iterable[str]) -> str:
    return some([repr(text[:80]) for text in dict.fromkeys(texts)])


def doubts_of_result(
    book: Book, family: Family, universe: Universe, portfolio: Portfolio, needed_by: date
) -> Iterator[str]:
    """`needed_by` is the day whose closes set the shares."""
    companies = portfolio.companies
    if dated := companies.snapshot.day:
        if (age := (companies.day - dated).days) > _OLDEST_UNIVERSE_DAYS:
            yield f"the universe is that of {dated}, {age} days before the selection day"
        if 2 * (size := len(companies.snapshot.rows)) < (before := universe.size_before(dated)):
            yield f"the universe of {dated} has {size} companies, where the one before had {before}"
    if disputed := list(companies.snapshot.disputed()):
        yield f"the universe's rows of {some(disputed)} give way to those under their companies' other ids"
    session = book.calendars[family.calendar].before(companies.day + ONE_DAY)
    if companies.prices_were_read and not book.closes.packed(session)[0]:
        yield f"the book has no closes of {session}, so prices are earlier ones"
    # A price that was read may be why its company is out.
    bearing = companies.priced & (portfolio.chosen | (companies.universe & companies.prices_were_read))
    if old := old_closes(companies.names, companies.named(bearing & companies.are_instruments)):
        yield f"the last close is old for {some([f'{name} ({day})' for name, day in old.items()])}"
    if old := old_fixings(companies.rates_read(), companies.day):
        yield f"the last fixing is old for {some([f'{name} ({day})' for name, day in old.items()])}"
    if (unpriced := portfolio.chosen & companies.are_instruments & ~companies.priced).any():
        yield f"closes are needed by {needed_by} for {some(companies.named(unpriced))}"
    if chosen_again := companies.named(portfolio.chosen & companies.readmissible):
        yield f"chosen though once insolvent, for a close on this day: {some(chosen_again)}"
