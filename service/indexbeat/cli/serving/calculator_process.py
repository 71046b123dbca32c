"""The calculator in a process of its own: no request delays a calculation, and no calculation a request."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from indexbeat.cli.deployment import Deployment
from indexbeat.cli.serving.children import ENDED, STARTED, keep_house, run_as_child, tell, watch_over
from indexbeat.intraday.calculator import NO_BASKETS, Calculator, CalculatorMeasure, count
from indexbeat.intraday.shard import Shard
from indexbeat.runtime.catalogue import Catalogue
from indexbeat.runtime.clock import WallClock
from indexbeat.runtime.metrics import Metrics
from indexbeat.store.codecs.documents import REFERENCE_DATA
from indexbeat.store.errors import StoreUnavailable

_UNREADY = "unready"
_POLL_S = 0.05
_LAST_SAVE_S = 10


class CalculatorProcess:
    """The parent's side, which stands in for a `Calculator`."""

    def __init__(self, deployment: Deployment, metrics: Metrics) -> None:
        Shard.parse(deployment.settings.shard)
        self._deployment, self._metrics = deployment, metrics
        self._unready: str | None = NO_BASKETS
        self.has_looked = asyncio.Event()

    async def run(self) -> None:
        await watch_over("calculator", __name__, self._deployment, self._hear)

    async def save_last_prices(self) -> None:
        """The child has, as it ended."""

    def not_ready(self) -> str | None:
        return self._unready

    def _hear(self, word: str, value: Any) -> None:
        if word == STARTED:
            self.has_looked.set()
        elif word in (_UNREADY, ENDED):
            self._unready = value
        elif word in list(CalculatorMeasure):
            count(self._metrics, CalculatorMeasure(word), value)


class _Child:
    def __init__(self) -> None:
        self._save: Callable[[], object] = lambda: None

    async def serve(self, deployment: Deployment) -> None:
        ledger = deployment.unopened_ledger()  # levels go on without it
        context = deployment.context(WallClock(), ledger)
        context = replace(context, catalogue=Catalogue(context.store.reference_store, only=[REFERENCE_DATA]))
        calculator, loop = (
            Calculator(context, Shard.parse(context.settings.shard), tell),
            asyncio.get_running_loop(),
        )
        self._save = lambda: asyncio.run_coroutine_threadsafe(calculator.save_last_prices(), loop).result(
            _LAST_SAVE_S
        )
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(calculator.run())
            tasks.create_task(keep_house(context))
            await calculator.has_looked.wait()
            tell(STARTED)
            told: str | None = NO_BASKETS
            while True:
                if (reason := calculator.not_ready()) != told:
                    tell(_UNREADY, told := reason)
                await asyncio.sleep(_POLL_S)

    def finish(self) -> None:
        with suppress(StoreUnavailable, TimeoutError):
            self._save()


if __name__ == "__main__":
    _child = _Child()
    run_as_child(_child.serve, _child.finish)
