"""One seed's month: the days go by, things happen, and the operator follows the alerts."""

import traceback
from collections import Counter
from itertools import product
from random import Random

from indexbeat.model.times import parse_time
from tests.month.advice import follow_alerts
from tests.month.desk import Desk
from tests.month.events import BELL, CLOSING, DAWN, EVENTS, MIDDAY, NIGHT, Moment
from tests.month.market import DAYS, PAIR, clean_book
from tests.month.plant import Plant
from tests.month.witness import ASTRAY, Witness
from tests.support.books import history

_TIMES = {DAWN: "06:00:00", MIDDAY: "14:58:00", BELL: "19:58:00", CLOSING: "20:00:01", NIGHT: "20:02:00"}
_ATTENTION = 0.6  # the chance that the operator looks at the alerts, at each moment
_FORGETFUL = 0.4  # the chance that Redis keeps only about a day's levels


class Month:
    """A `script` of {(day, moment): [event, ...]} takes the place of the random events."""

    def __init__(self, seed, folder, redis_url, *, script=None, through=DAYS[-1]):
        self.seed, self._folder, self._script = seed, folder, script
        self.random, self.log, self.happened = Random(seed), [], Counter()
        self.day, self.moment, self.step = DAYS[0], NIGHT, 0
        self.down_until, self.backed_up_on = 0, None
        self.clean = clean_book(self.random)
        self.clean.write(folder / "clean")
        self._days = [day for day in DAYS[1:] if day <= through]
        levels = {key: level for key, level in history(folder / "clean").items() if key[0] <= through}
        mistakes = []
        self.witness = Witness(levels, mistakes, self.note)
        self.plant = Plant(folder, redis_url, self.witness, f"{self.day}T{_TIMES[NIGHT]}Z")
        self.desk = Desk(self.clean, self.plant, mistakes, self.note)
        self.plant.book.mkdir()
        self.is_forgetful = Random(f"{seed} retention").random() < _FORGETFUL
        retention = "[retention]\nlevels_mb = 0.001\n" if self.is_forgetful else ""
        (self.plant.book / "indexbeat.toml").write_text(f"[closing]\nwait = 30\n{retention}")

    @property
    def source(self):
        return "pushed" if self.day in self.desk.pushed_days else "in the book"

    def note(self, text):
        self.log.append(f"{self.day} {self.moment.name:7} {text}".replace(f"{self._folder}/", ""))

    def make(self, mistake):
        """Not while one with the same alerts is in force, since the two could cancel out."""
        if any(one.named_by == mistake.named_by for one in self.desk.unmended()):
            return None
        self.desk.mistakes.append(mistake)
        return mistake.what

    def report(self):
        breaches = [f"{invariant}: {detail}" for invariant, detail in self.witness.breaches]
        return "\n".join([f"seed {self.seed}", *breaches, "What was done:", *self.log])

    async def run(self):
        with self.plant.patches(), self.witness.reading_the_log():
            try:
                await self.desk.deliver()
                await self.plant.start()
                await self.observe(with_history=True)
                for day, moment in product(self._days, Moment):
                    await self._take_step(day, moment)
                await self._finish()
            except Exception:
                self.witness.breach("crashed", traceback.format_exc())
            finally:
                await self.plant.stop()
        return self

    async def observe(self, with_history=False):
        self.witness.see(await self.plant.streamed_closes())
        if with_history:
            self.witness.see(await self.plant.served_closes("?revisions=all"))

    async def _take_step(self, day, moment):
        self.day, self.moment, self.step = day, moment, self.step + 1
        # Each step has its own dice, so that a change to the product or to one event leaves the rest alone.
        self.random = Random(f"{self.seed} {self.step}")
        is_pushed, is_watched = self.random.random() < 0.35, self.random.random() < _ATTENTION
        if self.moment is DAWN and is_pushed:
            self.desk.pushed_days.add(self.day)
        await self._go_to_moment()
        has_changed = self._mend_unasked(self.step)
        if not self.plant.service and self.step >= self.down_until:
            self.note("started")
            await self.plant.start()
            has_changed = True
        if self.moment is CLOSING:
            self.desk.known_through = self.day
            if self.day in self.desk.pushed_days:
                await self.plant.catch_up()
            await self.desk.deliver()
        if await self._let_things_happen() or has_changed:
            await self.desk.deliver()
            await self.plant.pass_seconds(0)
        if self.plant.service and self.moment is not CLOSING:
            if self.moment is NIGHT:
                await self.observe(with_history=bool(self.desk.mistakes))
            if is_watched and (self.desk.mistakes or self.plant.service.context.alerts.open()):
                await follow_alerts(self)

    async def _go_to_moment(self):
        self.plant.now_ns = parse_time(f"{self.day}T{_TIMES[self.moment]}Z")
        # Each advance costs a round of every role, so quiet moments go without.
        if self.moment not in (DAWN, CLOSING) or self.desk.mistakes or self._drawn():
            await self.plant.catch_up()
        if self.moment is BELL:
            await self._trade(self.clean.listed_on("XNYS"), within=0.0002)
        if self.moment is MIDDAY:  # London's last trades, and New York's first
            await self._trade([*self.clean.listed_on("XLON"), PAIR], within=0.0002)
            await self._trade(self.clean.listed_on("XNYS"), within=0.01)

    async def _trade(self, symbols, within):
        closes = {row["instrument"]: row["close"] for row in self.clean.rows("closes", date=self.day)}
        closes[PAIR] = self.clean.rows("fixings", date=self.day)[0]["rate"]
        ticks = [
            {"symbol": name, "price": round(closes[name] * (1 + self.random.uniform(-within, within)), 4)}
            for name in symbols
            if name in closes
        ]
        if ticks and self.plant.service:
            await self.plant.trade(ticks)

    def _mend_unasked(self, step):
        due = [one for one in self.desk.unmended() if one.lasts_until and one.lasts_until <= step]
        for mistake in due:
            self.desk.mend(mistake)
        return bool(due)

    def _drawn(self):
        if self._script is not None:
            return self._script.get((self.day, self.moment), ())
        return [
            name
            for name, one in EVENTS.items()
            if self.moment in one.moments and Random(f"{self.seed} {self.step} {name}?").random() < one.chance
        ]

    async def _let_things_happen(self):
        before = self.happened.total()
        for name in self._drawn():
            self.random, line = Random(f"{self.seed} {self.step} {name}"), len(self.log)
            if (self.plant.service or not EVENTS[name].needs_service) and (
                what := await EVENTS[name].happen(self)
            ):
                self.note(f"{name}: {what}")
                self.log.insert(line, self.log.pop())  # ahead of the alerts that it raised
                self.happened[name] += 1
        return self.happened.total() > before

    async def _finish(self):
        """What was late arrives. Any other mistake is mended only if an alert names it."""
        self._mend_unasked(float("inf"))
        if not self.plant.service:
            await self.plant.start()
        for text in await follow_alerts(self):
            self.witness.breach(ASTRAY, f"an alert is left open: {text}")
        await self.observe(with_history=True)
        verified = await self.plant.run("verify", self.plant.book)
        self.witness.see_the_end(await self.plant.served_closes(), verified)
