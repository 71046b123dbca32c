"""Members of open markets, and rates, that have no fresh price."""

from typing import Any

import numpy as np

from indexbeat.intraday.guard.guard import Guard
from indexbeat.intraday.guard.symbols import PAIR
from indexbeat.intraday.market_hours import trading_since
from indexbeat.model.fx import is_pair
from indexbeat.model.times import SECOND, time_text, utc_day
from indexbeat.runtime.catalogue import Catalogue

_SHUT = -1


def stale_prices(
    guard: Guard, catalogue: Catalogue, now_ns: int, most: int
) -> tuple[int, list[dict[str, Any]]]:
    """How many there are, and the stalest. The strictest family's `stale_after` is the measure."""
    symbols, references, outlook = guard.symbols, guard.references, catalogue.outlook
    references.fit()
    opened = [trading_since(outlook, exchange, now_ns) or _SHUT for exchange in symbols.exchanges]
    if not catalogue.definitions.families or max(opened, default=_SHUT) == _SHUT:
        return 0, []
    limit_s = min(family.limits.stale_after_s for family in catalogue.definitions.families.values())
    # Age runs from the open at the earliest. A rate has no open, and is watched once it has had a spot.
    opened_ns = np.array([*opened, 0])[symbols.exchange_of]
    heard_ns = np.maximum(references.times_ns, opened_ns)
    slots = np.flatnonzero((opened_ns != _SHUT) & (heard_ns > 0) & (heard_ns < now_ns - limit_s * SECOND))
    marks = catalogue.references.get(utc_day(now_ns))
    quiet = marks.removed | marks.leaving | marks.untraded if marks else frozenset()
    slots, wanted = slots[np.argsort(heard_ns[slots], kind="stable")], outlook.wanted
    names, is_stale = symbols.names.take(slots).tolist(), symbols.exchange_of[slots] == PAIR
    is_stale[is_stale] = [is_pair(name) for name in symbols.names.take(slots[is_stale])]
    is_stale |= np.array([name in wanted and name not in quiet for name in names], bool)
    stale = slots[is_stale]
    return len(stale), [
        {
            "symbol": symbols.names[slot],
            "age": round((now_ns - int(heard_ns[slot])) / SECOND, 3),
            "last_tick": time_text(last_ns) if (last_ns := int(references.times_ns[slot])) else None,
        }
        for slot in stale[:most].tolist()
    ]
