"""Signs that a review's data is wrong, or not all there."""

from collections import Counter, defaultdict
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
from indexbeat.review.spellings import country_of, is_same, lookalikes
from indexbeat.text.wording import some

_OLDEST_UNIVERSE_DAYS = 45
_MOST_MATCHED = 100  # values of one list that are compared with the data for a likeness
_LIKENESS = 0.8  # USA is this like US; two exchanges' codes are not
_FEW, _RARE_SHARE = 2, 0.25  # a spelling is rare with so few companies, or this share of the other's


def doubts_of_data(review: Proceedings, spare_values: Collection[str]) -> Iterator[str]:
    """Of what the steps have read so far. These may be why one failed."""
    for name in review.companies.blank_columns():
        filled = f", so it is taken as {review.defaults[name]}" if name in review.defaults else ""
        yield f"the column {name} is blank throughout{filled}"
    yield from dict.fromkeys(_doubted_values(review, spare_values))
    for since, names in review.lost_state.items():
        result = f"goes on from {since}" if since else "starts afresh"
        yield (
            f"the composition of {review.follows} left no state for {some(names, 3)}, "
            f"so this review {result}: restore its state.json, or run the earlier reviews with --from"
        )


def _doubted_values(review: Proceedings, spare_values: Collection[str]) -> Iterator[str]:
    named: dict[str, set[str]] = defaultdict(set)
    for sought in review.lookups:
        named[sought.column].update(value.lower() for value in sought.values)
    for sought, counts in review.lookups.items():
        if present := {text.lower(): text for text in sorted(counts)}:  # a blank column has its own warning
            unnamed = [text for key, text in present.items() if key not in named[sought.column]]
            yield from _misses(sought, present, unnamed, may_be_spare=sought.column in spare_values)
            yield from _strays(sought, counts, named[sought.column])
    for column, counts in review.groupings.items():
        split = [
            f"{rare!r} ({few}) apart from {usual!r} ({many})"
            for (rare, few), (usual, many) in _spelt_two_ways(column, counts)
            if few < many or is_same(rare, usual)
        ]
        if split:
            yield f"the groups by {column} count {some(split)}"


def _spelt_two_ways(column: str, counts: Counter[str]) -> Iterator[list[tuple[str, int]]]:
    """Pairs of values, the rarer first, each with its number of companies. Ids are alike by nature."""
    shown, totals = {text.lower(): text for text in sorted(counts)}, Counter[str]()
    for text, count in counts.items():
        totals[text.lower()] += count
    for pair in lookalikes(frozenset(totals)) if column != "instrument" else ():
        rare, usual = sorted(pair, key=totals.__getitem__)
        if is_same(rare, usual) or totals[rare] <= max(_FEW, _RARE_SHARE * totals[usual]):
            yield [(shown[key], totals[key]) for key in (rare, usual)]


def _strays(sought: SoughtValues, counts: Counter[str], named: Collection[str]) -> Iterator[str]:
    """Other spellings of the values that a rule finds, unless some rule has them `named` too."""
    column, values, group = sought
    own, strays = {value.lower() for value in values}, []
    for (rare, _), (usual, _) in _spelt_two_ways(column, counts):
        for found, other in ((rare, usual), (usual, rare)):
            if found.lower() in own and other.lower() not in named:
                strays.append((found, other))
    if strays:
        found, others = map(_quoted, zip(*strays, strict=True))
        subject = f"{group} has" if group else "a rule looks for"
        yield f"{subject} {column} {found}, and leaves out those with {others}"


def _misses(
    sought: SoughtValues, present: Collection[str], unnamed: Sequence[str], *, may_be_spare: bool
) -> Iterator[str]:
    """`unnamed` are the column's values that no rule looks for."""
    column, values, group = sought

    def likeness(text: str) -> str | None:
        if not country_of(text):
            return closest(text, unnamed, _LIKENESS)
        same = next((other for other in unnamed if is_same(text, other)), None)
        return same or closest(text, [other for other in unnamed if not country_of(other)], _LIKENESS)

    absent = [value for value in values if value.lower() not in present]
    alike = {text: like for text in absent[:_MOST_MATCHED] if (like := likeness(text))}
    is_empty = len(absent) == len(values)
    if told := list(alike) if may_be_spare and not is_empty else absent:
        emptied = f"{group} is empty: " if group and is_empty else ""
        hint = f", but some have {_quoted(alike.values())}" if alike else ""
        yield f"{emptied}no company has {column} {_quoted(told)}{hint}"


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
    unpriced = companies.universe & ~portfolio.chosen & companies.are_instruments & ~companies.priced
    if companies.prices_were_read and unpriced.any():
        yield f"the rules read prices, and there is no close yet for {some(companies.named(unpriced))}"
    if chosen_again := companies.named(portfolio.chosen & companies.readmissible):
        yield f"chosen though once insolvent, for a close on this day: {some(chosen_again)}"
