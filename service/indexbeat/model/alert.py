"""Something that needs a person."""

from dataclasses import dataclass

# As in config/prometheus/alerts.yml. Any other kind is a warning.
_CRITICAL = (
    "level_failed", "family_failed", "closer_failed", "no_prices", "close_held", "basket_outdated",
    "feed_down", "feed_stopped", "price_held", "price_unconfirmed", "committee_needed",
    "contribution_failing", "contribution_behind", "files_failed", "publisher_failed", "feed_lag",
)  # fmt: skip
_INFO = ("index_suspended", "price_pinned", "feed_silent", "feed_symbols", "trading_halted")
SEVERITIES = ("critical", "warning", "info")


@dataclass(frozen=True, slots=True)
class Alert:
    """An alert. Its `kind` is one of a short list, since it labels a metric."""

    kind: str
    subject: str
    message: str

    @property
    def severity(self) -> str:
        return "critical" if self.kind in _CRITICAL else "info" if self.kind in _INFO else "warning"
