"""Logs on standard error: a JSON object a line, or plain text at a terminal."""

import logging
import re
import sys
from datetime import UTC, datetime

import orjson

OWN_PACKAGES = ("indexbeat", "indexbeat_feeds", "indexbeat_publishers")
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}
_ACCESS_KEY = re.compile(r"ib_[0-9a-f]{16,}")


def without_keys(text: str) -> str:
    """A careless client may send its key in any field."""
    return _ACCESS_KEY.sub("ib_...", text) if "ib_" in text else text


class _PlainLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return without_keys(super().format(record))


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "severity": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage().encode(errors="replace").decode(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD},
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return without_keys(orjson.dumps(line, default=str, option=orjson.OPT_UTC_Z).decode())


def configure_logs(level: int = logging.INFO, plain: bool | None = None) -> None:
    handler = logging.StreamHandler()
    is_plain = sys.stderr.isatty() if plain is None else plain
    handler.setFormatter(
        _PlainLines("%(asctime)s %(levelname)s %(message)s", "%X") if is_plain else _JsonLines()
    )
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for package in OWN_PACKAGES:
        logging.getLogger(package).setLevel(level)
