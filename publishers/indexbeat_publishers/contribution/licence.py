"""Which indices a vendor may be sent now."""

from dataclasses import dataclass

from indexbeat.errors import IndexbeatError
from indexbeat.runtime.access import LOCAL, Keys
from indexbeat.runtime.catalogue import Definitions
from indexbeat.text.wording import some
from indexbeat_publishers.contribution.items import Wanted
from indexbeat_publishers.contribution.options import ContributionOptions

_MOST_NAMED = 20


@dataclass(frozen=True, slots=True)
class Licence:
    """While it is not `in_force` nothing is sent, and nothing is skipped."""

    in_force: bool
    wanted: Wanted = frozenset()
    problem: str | None = None
    levels_only: bool = False


def current_licence(options: ContributionOptions, keys: Keys, definitions: Definitions) -> Licence:
    if options.key is None and keys.are_set_up:
        return Licence(False, problem="paused: set `key` to the name of the vendor's access key")
    try:
        grant = LOCAL if options.key is None else keys.reader(options.key)
    except IndexbeatError as error:
        return Licence(False, problem=f"paused: {error}")
    if options.indices is None or "*" in options.indices:
        return Licence(True, grant.indices, levels_only=grant.levels_only)
    # An index that has left the book, or is yet to join it, is still wanted by its id.
    found = {code: definitions.find(code) or code for code in options.indices}
    faults = {
        "no such index": [code for code, index in found.items() if index not in definitions.indices],
        "not licensed": [code for code, index in found.items() if not grant.covers(index)],
    }
    problems = [f"{fault}: {some(codes, _MOST_NAMED)}" for fault, codes in faults.items() if codes]
    wanted = frozenset(filter(grant.covers, found.values()))
    return Licence(True, wanted, "; ".join(problems) or None, grant.levels_only)
