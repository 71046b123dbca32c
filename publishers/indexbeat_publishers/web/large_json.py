"""A request's JSON, read a window at a time, since one call of the parser cannot be paused.

All of it is checked. Of a large body, only as much is kept as some route could use:

- a list within the body, or an object two deep in it, comes as `()`;
- a string or a number that is longer than a window comes as its start and an ellipsis, which is no number;
- an object that is longer than a window keeps its first `MOST_KEYS` keys.
"""

import codecs
import json
import re
from contextlib import suppress
from decimal import Decimal
from typing import Any

from indexbeat.runtime.slices import Steps

WINDOW = 16 << 10  # characters
MOST_KEYS = 1000
_KEPT_CHARACTERS = 2000
_LEFT_OUT = ()
_DECODER = json.JSONDecoder(parse_float=Decimal, parse_constant=Decimal)
_SPACE, _DIGITS = re.compile(r"[ \t\n\r]*"), re.compile(r"[0-9]*")
_NUMBER_PARTS = (re.compile(r"-?(?=[1-9])"), re.compile(r"\.(?=[0-9])"), re.compile(r"[eE][-+]?(?=[0-9])"))
_STRING_PIECE = re.compile(r'(?:[^"\\]{1,16}|\\u[^"\\]{4}|\\.?){0,1024}', re.DOTALL)


def parsing(body: bytes) -> Steps[Any]:
    """Numbers with a point come as `Decimal`. Raises what `json.loads` does."""
    if len(body) <= WINDOW:
        return json.loads(body, parse_float=Decimal, parse_constant=Decimal)
    decoder, pieces = codecs.getincrementaldecoder(json.detect_encoding(body))("surrogatepass"), []
    for at in range(0, len(body), WINDOW):
        try:
            pieces.append(decoder.decode(body[at : at + WINDOW], at + WINDOW >= len(body)))
        except UnicodeDecodeError as error:  # which counts from the bytes that were left over
            place = min(at + WINDOW, len(body)) - len(error.object) + error.start
            raise ValueError(f"byte {place} is not {error.encoding}: {error.reason}") from None
        yield
    return (yield from _JsonReader("".join(pieces)).document())


class _JsonReader:
    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0

    def document(self) -> Steps[Any]:
        value = yield from self._value(0)
        if (yield from self._next_character()):
            raise self._error("Extra data")
        return value

    def _value(self, depth: int) -> Steps[Any]:
        first = yield from self._next_character()
        if first == '"':
            return (yield from self._string())
        if first not in ("[", "{"):
            return (yield from self._scalar())
        # The window narrows, or a long value would be tried once for each bracket around it.
        window = self._text[self._at : self._at + (WINDOW >> depth)]
        try:
            value, length = _DECODER.raw_decode(window)
        except ValueError:  # too long, or wrong; the parts will tell
            return (yield from (self._list(depth) if first == "[" else self._object(depth)))
        self._at += length
        return value

    def _list(self, depth: int) -> Steps[list[Any]]:
        items: list[Any] = []
        has_more, window, tried_to = (yield from self._opens("]")), WINDOW >> depth, 0
        while has_more:
            some = self._whole_items(window) if self._at >= tried_to else None
            if some is None:
                tried_to = tried_to if self._at < tried_to else self._at + window
                some = [(yield from self._value(depth + 1))]
            if depth == 0:
                items += map(_flat, some)
            has_more = yield from self._goes_on("]")
        return items

    def _whole_items(self, window: int) -> list[Any] | None:
        """Usually a brace, comma or bracket in the window ends an item, and one call reads up to there."""
        text = self._text[self._at : self._at + window]
        for end in (text.rfind("}") + 1, text.rfind(","), text.find("]")):
            with suppress(ValueError):
                if end > 0 and (items := _DECODER.decode(f"[{text[:end]}]")):
                    self._at += end
                    return list(items)
        return None

    def _object(self, depth: int) -> Steps[dict[str, Any]]:
        fields: dict[str, Any] = {}
        has_more = yield from self._opens("}")
        while has_more:
            if (yield from self._next_character()) != '"':
                raise self._error("Expecting property name enclosed in double quotes")
            key = yield from self._string()
            if (yield from self._next_character()) != ":":
                raise self._error("Expecting ':' delimiter")
            self._at += 1
            value = yield from self._value(depth + 1)
            if len(fields) < MOST_KEYS or key in fields:
                fields[key] = _plain(value) if depth else _flat(value)
            has_more = yield from self._goes_on("}")
        return fields

    def _opens(self, closer: str) -> Steps[bool]:
        """Whether there is anything in it."""
        self._at += 1
        is_empty = (yield from self._next_character()) == closer
        self._at += is_empty
        return not is_empty

    def _goes_on(self, closer: str) -> Steps[bool]:
        if (found := (yield from self._next_character())) not in (",", closer):
            raise self._error("Expecting ',' delimiter")
        self._at += 1
        return found == ","

    def _string(self) -> Steps[str]:
        start, head = self._at, ""
        self._at += 1
        while piece := self._matched(_STRING_PIECE):
            if piece == "\\":  # only at the end of the text
                break
            try:
                checked = _DECODER.decode(f'"{piece}"')
            except json.JSONDecodeError as error:
                raise self._error(error.msg, self._at - len(piece) + error.pos - 1) from None
            head = head or checked
            yield
        if self._text[self._at : self._at + 1] != '"':
            raise self._error("Unterminated string starting at", start)
        self._at += 1
        if self._at - start > WINDOW:
            return f"{head[:_KEPT_CHARACTERS]}…"
        whole: str = _DECODER.decode(self._text[start : self._at])
        return whole

    def _scalar(self) -> Steps[Any]:
        text, start, is_whole = self._text, self._at, True
        for part in _NUMBER_PARTS:
            if found := part.match(text, self._at):
                self._at, is_whole = found.end(), part is _NUMBER_PARTS[0]
                yield from self._skip(_DIGITS)
            elif part is _NUMBER_PARTS[0]:
                if not text.startswith(("0", "-0"), start):
                    break
                self._at = text.index("0", start) + 1
        if self._at - start <= WINDOW:
            value, self._at = _DECODER.raw_decode(text, start)
            return value
        if is_whole:
            raise self._error("A whole number has too many digits", start)
        return f"{text[start : start + _KEPT_CHARACTERS]}…"

    def _next_character(self) -> Steps[str]:
        """After any white space. Empty at the end."""
        yield from self._skip(_SPACE)
        return self._text[self._at : self._at + 1]

    def _skip(self, run: re.Pattern[str]) -> Steps[None]:
        yield
        while len(self._matched(run, self._at + WINDOW)) == WINDOW:
            yield

    def _matched(self, pattern: re.Pattern[str], end: int | None = None) -> str:
        found = pattern.match(self._text, self._at, end or len(self._text))
        assert found  # each pattern may match nothing
        self._at = found.end()
        return found[0]

    def _error(self, message: str, at: int | None = None) -> json.JSONDecodeError:
        return json.JSONDecodeError(message, self._text, self._at if at is None else at)


def _flat(item: Any) -> Any:
    """A million small lists would hold the loop whenever the garbage collector went through them."""
    if type(item) is dict:
        is_flat = {list, dict}.isdisjoint(map(type, item.values()))
        return item if is_flat else {key: _plain(value) for key, value in item.items()}
    return _plain(item)


def _plain(value: Any) -> Any:
    return _LEFT_OUT if isinstance(value, list | dict) else value
