import time
from collections.abc import Iterator

import typer

from indexbeat.cli.deployment import Deployment, actor
from indexbeat.cli.ledger_jobs import DryRun, Families, Reason, eod_state, needs_reason, until_first
from indexbeat.cli.options import BookPath, LedgerUrl, RedisUrl, State
from indexbeat.cli.output import print_csv, warn
from indexbeat.eod.revising.fingerprints import Aspect
from indexbeat.eod.revising.reconciliation import Reconciliation
from indexbeat.eod.revising.reopening import Revision, revisions, store_revisions
from indexbeat.errors import IndexbeatError
from indexbeat.methodology.kinds import kind_of, terms_text
from indexbeat.model.basket import Basket
from indexbeat.numeric.exact import short_text
from indexbeat.store.ledger.records import StoredOpening


def command(
    book: BookPath,
    reason: Reason = "",
    family: Families = None,
    dry_run: DryRun = False,
    state: State = None,
    redis: RedisUrl = None,
    ledger: LedgerUrl = None,
) -> None:
    """Apply an action that was learnt on its ex-date: today's basket is rolled again, from the book.

    Levels already published stand. Later ones use the new revision of the basket.

    Example: `indexbeat apply mybook --reason "KO split 2:1, announced late"`
    """
    needs_reason(reason, dry_run)
    with eod_state(Deployment.of(book, state=state, redis=redis, ledger=ledger), family) as eod:
        reconciliation = Reconciliation(eod)
        reconciliation.check(time.time_ns(), record=False)

        def apply() -> tuple[list[tuple[object, ...]], list[str]]:
            names = [
                name
                for name in dict.fromkeys(eod.recorded(family or eod.book.families))
                if name in eod.official
            ]
            found, faults = revisions(eod, [eod.book.families[name] for name in names])
            rows = [row for one in found for row in _changes(eod.official[one.draft.family.id], one)]
            if found and not dry_run:
                store_revisions(eod, found, time.time_ns(), actor(), reason)
            warn(str(stake) for one in found for stake in one.doubts.alerted)
            return rows, [f"{fault.subject} {fault.message}" for fault in faults]

        rows, faults = until_first(eod, apply)
    print_csv(("date", "family", "index", "change", "before", "after"), rows)
    for one in reconciliation.discrepancies:
        message = f"a restatement is needed, since {one.day} is closed; {one.alert(book).message}"
        if one.part[0] == Aspect.ACTIONS:
            faults.append(message)
        else:
            warn([message])
    if faults:
        raise IndexbeatError("\n".join(faults))
    if not rows and not reconciliation.discrepancies:
        typer.echo("every basket is already as the book gives it", err=True)


def _changes(head: StoredOpening, revision: Revision) -> Iterator[tuple[object, ...]]:
    draft, opening = revision.draft, revision.draft.roll.opening
    place = (opening.day, draft.family.id)
    if not revision.material:
        yield *place, None, "carried prices or settings", None, None
    if opening.day != head.day:
        yield *place, None, "day", head.day, opening.day
    yield from ((*place, None, "action", text, None) for text in head.actions if text not in draft.actions)
    yield from ((*place, None, "action", None, text) for text in draft.actions if text not in head.actions)
    for index in {**head.opening.baskets, **opening.baskets}:
        old, new = (_numbers(one.baskets.get(index)) for one in (head.opening, opening))
        yield from (
            (*place, index, name, old.get(name), new.get(name))
            for name in old | new
            if old.get(name) != new.get(name)
        )
    for one in draft.family.indices:
        pair = head.opening.terms.get(one.id), opening.terms.get(one.id)
        if (layout := kind_of(draft.family, one).terms_layout) and pair[1] and pair[0] != pair[1]:
            yield (
                *place,
                one.id,
                layout.label,
                *(terms and terms_text(draft.family, one, terms) for terms in pair),
            )


def _numbers(basket: Basket | None) -> dict[str, str]:
    if basket is None:
        return {}
    shares = {f"shares of {member}": short_text(count) for member, count in basket.holdings().items()}
    return {"divisor": short_text(basket.divisor), **shares}
