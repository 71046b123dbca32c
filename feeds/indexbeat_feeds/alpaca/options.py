from pathlib import Path
from typing import Literal

from indexbeat.book.settings.guard import Delay
from indexbeat_feeds.streaming.options import USUAL_DELAY_S, StreamOptions


class AlpacaOptions(StreamOptions):
    column: str = "alpaca"
    source: Literal["iex", "sip", "delayed_sip"] = "iex"
    halts: bool = True
    secret_env: str | None = None
    secret_file: Path | None = None
    delay: Delay = 0  # its plan's

    @property
    def delay_s(self) -> int:
        is_delayed = self.source == "delayed_sip" or "/delayed_sip" in (self.url or "")
        return self.delay or USUAL_DELAY_S * is_delayed
