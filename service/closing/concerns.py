"""The closer's alerts that hold up no close."""

from service.closing.family_alerts import family_alerts
from service.closing.standing import Standing
from service.core.alert import Alert
from service.core.times import DAY, utc_day

_MOST_FALLBACK_ALERTS = 20


class Concerns:
    def __init__(self, standing: Standing) -> None:
        self._standing = standing

    def alerts(self, now_ns: int) -> list[Alert]:
        return [*self._fallbacks(now_ns), *self._calendars(now_ns), *family_alerts(self._standing, now_ns)]

    def _fallbacks(self, now_ns: int) -> list[Alert]:
        """Each stays open for a day."""
        events = self._standing.ledger.events(["fallback"], newest=_MOST_FALLBACK_ALERTS)
        return [
            Alert("fallback", stored.event.subject, stored.event.detail["summary"])
            for stored in events
            if now_ns - stored.run.time_ns < DAY
        ]

    def _calendars(self, now_ns: int) -> list[Alert]:
        endings = self._standing.book.calendars.ending_soon(utc_day(now_ns))
        return [Alert("calendar_ending", "calendars", message) for message in endings]
