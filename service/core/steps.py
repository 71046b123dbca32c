"""A night's actions, from which each of thousands of baskets picks its few."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from service.core.ex_prices import Step
from service.core.names import NameSet


class Steps:
    """Whatever is picked comes in the order that it applies."""

    def __init__(self, steps: Sequence[Step] = ()) -> None:
        self._steps = steps
        self._places: dict[str, list[int]] = defaultdict(list)
        for place, step in enumerate(steps):
            self._places[step.action.instrument].append(place)
        self._instruments = NameSet(self._places)
        self._handed_out = self._instruments.intersection(step.action.other for step in steps)

    def __bool__(self) -> bool:
        return bool(self._steps)

    def of(self, *baskets: Sequence[str]) -> list[Step]:
        """Those of these members themselves."""
        return self._in_order({name for members in baskets for name in self._instruments.among(members)})

    def reaching(self, members: Sequence[str]) -> list[Step]:
        """Those of the members, and of the companies that they hand out earlier in the night."""
        held, reached = set(self._instruments.among(members)), []
        for step in self._in_order(held | self._handed_out):
            if step.action.instrument in held:
                reached.append(step)
                held.add(step.action.other or "")
        return reached

    def _in_order(self, instruments: Iterable[str]) -> list[Step]:
        return [self._steps[at] for at in sorted(at for name in instruments for at in self._places[name])]


NO_STEPS = Steps()
