"""What the operator has given the service: the clean inputs so far, as spoilt by the mistakes in force."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from tests.month.market import DAYS


@dataclass(eq=False)
class Mistake:
    what: str
    named_by: str  # a pattern for "KIND SUBJECT: MESSAGE" of an alert that names it
    change: Callable = lambda draft: None
    # The first day whose close it may spoil once it is named. None if it must spoil none, as an edit of
    # frozen terms that nobody restates.
    spoils_from: str | None = None
    # Until this step the operator knows no better, whatever the alerts say, and then mends it unasked.
    lasts_until: int | None = None
    was_named: bool = False
    is_mended: bool = False

    def is_named_in(self, text):
        return bool(re.search(self.named_by, text))


class Desk:
    def __init__(self, clean, plant, mistakes, note):
        self._clean, self._plant, self._note = clean, plant, note
        self.mistakes = mistakes  # a mended one stays until its alerts have been followed to the end
        self.known_through, self.pushed_days, self.new_names = DAYS[0], set(), {}
        self._sent, self._sent_ns = {}, {}

    def unmended(self):
        return [one for one in self.mistakes if not one.is_mended]

    def mend(self, mistake):
        mistake.is_mended = True
        self._note(f"mended: {mistake.what}")

    def forget_pushes(self, day):
        self._sent = {key: row for key, row in self._sent.items() if row["date"] != day}

    def forget_pushes_since(self, time_ns):
        self._sent = {key: row for key, row in self._sent.items() if self._sent_ns[key] < time_ns}

    async def deliver(self):
        """Writes the book, and pushes what is new. Pushes wait while the service is down."""
        draft, pushes = self._draft(), {}
        for table in ("closes", "fixings"):
            rows = [row for row in draft.tables[table] if row["date"] <= self.known_through]
            draft.tables[table] = [row for row in rows if row["date"] not in self.pushed_days]
            pushes[table] = [row for row in rows if row["date"] in self.pushed_days]
        draft.write(self._plant.book)
        for table, rows in pushes.items() if self._plant.service else ():
            keyed = {(row["date"], row.get("instrument")): row for row in rows}
            if new := [row for key, row in keyed.items() if self._sent.get(key) != row]:
                async with self._plant.service.http.post(f"/v1/{table}", json=new) as response:
                    answer = await response.json()
                assert "refused" in answer, answer
                self._sent_ns |= {key: self._plant.now_ns for key, row in keyed.items() if row in new}
                if answer["refused"]:
                    self._note(f"  refused: {answer['refused']}")
                # A right price that was refused, as for want of its split, is tried again.
                refused = [new[one["position"]] for one in answer["refused"]]
                right = [row for row in refused if row in self._clean.tables[table]]
                self._sent |= {key: row for key, row in keyed.items() if row not in right}

    def _draft(self):
        draft = self._clean.copy()
        for mistake in self.unmended():
            mistake.change(draft)
        for old, new in self.new_names.items():
            if old in draft.families:
                draft.families[new] = draft.families.pop(old)
            for row in draft.rows("compositions", family=old) + draft.rows("actions", family=old):
                row["family"] = new
        return draft
