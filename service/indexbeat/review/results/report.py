"""A review's report: a page for people, and a table with a row for every company."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from indexbeat.book.formats.writing import csv_text
from indexbeat.review.arrays import percent
from indexbeat.review.results.outcome import Outcome, weight_text

PAGE, TABLE = "report.md", "companies.csv"
SELECTION_DAY, EXTRAORDINARY = "Selection day", "Outside the schedule"  # later runs read these two back
_STATUS = {(True, True): "kept", (True, False): "added", (False, True): "deleted", (False, False): "out"}
_MARKUP = re.compile(r"[\\`*\[\]<|]")


def report_files(outcome: Outcome) -> dict[str, str]:
    return {PAGE: _page(outcome), TABLE: _companies(outcome)}


def headline(outcome: Outcome) -> str:
    statuses, review = _statuses(outcome), outcome.review
    turnover = f", turnover {_turnover(outcome):.2%}" if outcome.portfolio.held.any() else ""
    return (
        f"{outcome.family.id}: selected on {review.selection_date} for the close of {review.rebalance_date}: "
        f"{len(outcome.members)} members, {statuses.count('added')} added, "
        f"{statuses.count('deleted')} deleted{turnover}"
    )


def _statuses(outcome: Outcome) -> list[str]:
    companies = outcome.portfolio.companies
    return [
        _STATUS[name in outcome.members, bool(held)]
        for name, held in zip(companies.ids, companies.held, strict=True)
    ]


def _turnover(outcome: Outcome) -> float:
    """One way, at the selection day's prices."""
    return float(np.abs(outcome.weights - outcome.portfolio.held).sum() / 2)


def _reason(outcome: Outcome, at: int) -> str:
    return outcome.portfolio.reasons[at] or "passes every step"


def _companies(outcome: Outcome) -> str:
    portfolio, companies, rows = outcome.portfolio, outcome.portfolio.companies, []
    columns = {name: portfolio.column_texts(name).tolist() for name in portfolio.columns}
    for at, (name, status) in enumerate(zip(companies.ids, _statuses(outcome), strict=True)):
        weights = outcome.members.get(name, "0"), weight_text(companies.held[at])
        rows.append(
            (name, status, *weights, _reason(outcome, at), *(column[at] for column in columns.values()))
        )
    return csv_text(("instrument", "status", "weight", "held_weight", "reason", *columns), rows)


def _page(outcome: Outcome) -> str:
    portfolio, review, statuses = outcome.portfolio, outcome.review, _statuses(outcome)
    companies, proceedings = portfolio.companies, portfolio.review
    summary: list[tuple[str, object]] = [
        (SELECTION_DAY, review.selection_date),
        ("Takes effect after the close of", review.rebalance_date),
        ("Shares fixed at the close of", review.fixing_date or review.rebalance_date),
        ("Kind", "selection" if proceedings.selects else "reweighting of the members"),
        ("Universe", companies.snapshot.day or "the instruments table"),
        (
            "Carried over from",
            proceedings.previous.rebalance_date if proceedings.previous else "no earlier review",
        ),
        ("Members", len(outcome.members)),
        ("Additions", statuses.count("added")),
        ("Deletions", statuses.count("deleted")),
        (
            "Turnover, one way",
            percent(_turnover(outcome)) if companies.held.any() else "none: nothing was held",
        ),
        *proceedings.figures,
    ]

    def changes(status: str) -> list[tuple[str, str, str]]:
        weights = outcome.weights if status == "added" else companies.held
        found = [at for at, own in enumerate(statuses) if own == status]
        return [(companies.ids[at], f"{weights[at]:.4%}", _reason(outcome, at)) for at in found]

    sections = [
        f"# Review of {_plain(outcome.family.name)}\n\ncompanies.csv says why each company is in or out.\n",
        _section("Summary", ("Figure", "Value"), summary),
        _section("Warnings", ("Warning",), [(warning,) for warning in proceedings.warnings]),
        # The index's own go before its sleeves'.
        _section(
            "Constraints",
            ("Constraint", "Limit", "Achieved"),
            sorted(proceedings.constraints, key=lambda row: " / " in row[0]),
        ),
        _section("Steps", ("Step", "Companies left"), proceedings.steps),
        _section("Additions", ("Instrument", "Weight", "Why"), changes("added")),
        _section("Deletions", ("Instrument", "Weight held", "Why"), changes("deleted")),
    ]
    return "\n".join(sections)


def _section(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    if not (lines := [" | ".join(map(_plain, row)) for row in rows]):
        return f"## {title}\n\nNone.\n"
    table = [" | ".join(header), " | ".join("---" for _ in header), *lines]
    return f"## {title}\n\n" + "".join(f"| {line} |\n" for line in table)


def _plain(cell: object) -> str:
    return _MARKUP.sub(r"\\\g<0>", " ".join(str(cell).split()))
