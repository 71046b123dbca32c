"""What, beside its members, makes an index's change on the day. It is the same for every kind of index."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from indexbeat.errors import CalculationError
from indexbeat.methodology.breakdown import Holding
from indexbeat.methodology.kinds import kind_of
from indexbeat.methodology.kinds.interface import Valuation
from indexbeat.numeric.exact import fixed_text, rounded
from indexbeat_publishers.web.schemas import NUMBER, TEXT, Schema, listing, nullable, record

_DECIMALS = 6  # those of a member's contribution
_NAMED_TEXTS: Schema = {"type": "object", "additionalProperties": TEXT}
ADDING_UP = {
    "change": nullable({**NUMBER, "description": "From the previous close, at these prices."}),
    "remainder": nullable({**NUMBER, "description": "The change, less the members' contributions."}),
    "terms": nullable(record(label=TEXT, formula=TEXT, facts=_NAMED_TEXTS, table=listing(_NAMED_TEXTS))),
}


def adding_up(now: Valuation, members: Sequence[Holding], previous_close: str | None) -> dict[str, Any]:
    kind, found = kind_of(now.family, now.index), dict[str, Any].fromkeys(ADDING_UP)
    try:
        level, notes = rounded(kind.level(now), now.family.rounding.level), kind.explain(now)
    except (CalculationError, ZeroDivisionError):  # the calculator alerts it, and the members may show why
        return found
    if kind.terms_layout:
        found["terms"] = {
            "label": kind.terms_layout.label,
            "formula": notes.formula,
            "facts": dict(notes.facts),
            "table": list(map(dict, notes.table)),
        }
    if previous_close is not None:
        change = level - Fraction(previous_close)
        remainder = change - sum(rounded(member.contribution, _DECIMALS) for member in members)
        found["change"] = fixed_text(change, now.family.rounding.level)
        found["remainder"] = fixed_text(remainder, max(_DECIMALS, now.family.rounding.level))
    return found
