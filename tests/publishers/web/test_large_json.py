"""The reader of large bodies, set against `json.loads`."""

import json
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexbeat.runtime.slices import at_once
from indexbeat_publishers.web import large_json
from indexbeat_publishers.web.large_json import MOST_KEYS, WINDOW, parsing

_SMALL_WINDOW = 48
_TEXTS = st.text('a}],"\\\n😀', max_size=3)
_SCALARS = st.none() | st.booleans() | st.integers(-99, 99) | st.floats(width=16) | _TEXTS
_VALUES = st.recursive(_SCALARS, lambda inner: st.lists(inner) | st.dictionaries(_TEXTS, inner), max_leaves=6)
_BODIES = st.lists(st.dictionaries(_TEXTS, _VALUES, max_size=3) | _VALUES, max_size=6) | st.dictionaries(
    _TEXTS, _VALUES
)


def kept(value, depth=0):
    if isinstance(value, list):
        return () if depth else [kept(one, 1) for one in value]
    if isinstance(value, dict):
        return () if depth > 1 else {key: kept(one, depth + 1) for key, one in value.items()}
    return repr(value)


def outcome(read, body):
    try:
        return kept(read(body))
    except ValueError:
        return "not JSON"


@settings(max_examples=100)
@given(
    _BODIES, st.booleans(), st.integers(0, 200), st.sampled_from(["", *',]}["\\ 0-.e:x']), st.integers(0, 1)
)
def test_it_reads_what_json_does_and_refuses_what_json_does(value, is_ascii, at, added, removed):
    text = json.dumps(value, ensure_ascii=is_ascii)
    at %= len(text)
    for body in (text, text[:at] + added + text[at + removed :]):
        body = (body + " " * _SMALL_WINDOW).encode()
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(large_json, "WINDOW", _SMALL_WINDOW)
            ours = outcome(lambda body: at_once(parsing(body)), body)
        theirs = outcome(lambda body: json.loads(body, parse_float=Decimal, parse_constant=Decimal), body)
        assert str(ours).replace("'()'", "()") == str(theirs) or "…" in str(ours)
        assert (ours == "not JSON") == (theirs == "not JSON")


_LONG = 20 * WINDOW


@pytest.mark.parametrize(
    ("value", "read"),
    [
        (lambda: "1." + "0" * _LONG, "1." + "0" * 1998 + "…"),
        (lambda: '"' + "\\n" * _LONG + '"', "\n" * 1024 + "…"),
        (lambda: " " * _LONG + "7", 7),
        (lambda: json.dumps([["x" * 100] * 9] * 400), ()),
    ],
    ids=["number", "string", "space", "nested"],
)
def test_one_long_value_takes_many_steps_and_leaves_its_neighbours_whole(value, read):
    body = f'[{{"a":1.50}},{{"b":{value()},"c":2}}]'.encode()
    assert at_once(parsing(body)) == [{"a": Decimal("1.50")}, {"b": read, "c": 2}]
    assert sum(1 for _ in parsing(body)) >= 2 * (len(body) // WINDOW)  # to decode, and then to read


def test_an_object_keeps_only_so_many_keys():
    (item,) = at_once(parsing(json.dumps([dict.fromkeys(map(str, range(3000)), 1)]).encode()))
    assert len(item) == MOST_KEYS


@pytest.mark.parametrize("text", ["[" * _LONG, "1" * _LONG, '"' + "x" * _LONG + "\\"], ids=len)
def test_endless_values_are_refused(text):
    with pytest.raises((ValueError, RecursionError)):
        at_once(parsing(text.encode()))


def test_an_error_has_its_place_in_the_whole_body():
    body = b"[" + b'{"a":1},\n' * 5000 + b'{"a":"\t"}]'
    with pytest.raises(ValueError, match="Invalid control character at: line 5001 column 7"):
        at_once(parsing(body))
    with pytest.raises(ValueError, match="byte 40002 is not utf-8"):
        at_once(parsing(b'["' + "é".encode() * 20_000 + b'\xff"]'))
