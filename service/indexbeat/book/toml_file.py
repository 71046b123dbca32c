"""TOML files checked against a model, with each fault named by its key."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from indexbeat.book.encoding import EncodingError, decode
from indexbeat.book.problems import Problems, did_you_mean

MAX_TOML_BYTES = 1 << 20
Model = TypeVar("Model", bound=BaseModel)
_SLIPS = {
    "[\u201c\u201d\u201e\u2018\u2019]": 'use straight quotes (")',
    r'=\s*"[^"]*\\': "write a path with / or in 'single quotes'",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true or false in lower case",
    r"=\s*\d+[/.]\d+[/.]\d+": "write a date as 2026-03-16",
    r"=\s*-?\d+,\d": "write a number with a point, and no commas",
    r"=\s*([^\W\d]|\d+:\d\d\s*[,}]?$)": "put text in quotes",
}


def read_toml(path: Path, model: type[Model], problems: Problems) -> Model | None:
    table = load_toml(path, problems)
    return None if table is None else validated(table, model, str(path), problems)


def load_toml(path: Path, problems: Problems, content: bytes | None = None) -> dict[str, Any] | None:
    """With its `content`, the path only names it."""
    try:
        if (path.stat().st_size if content is None else len(content)) > MAX_TOML_BYTES:
            problems.error(str(path), f"larger than the limit of {MAX_TOML_BYTES} bytes")
            return None
        text, is_assumed = decode(path.read_bytes() if content is None else content)
        text = re.sub("\r\n?", "\n", unicodedata.normalize("NFC", text)).replace("\xa0", " ")
        table = tomllib.loads(text, parse_float=Decimal)
    except EncodingError as error:
        problems.error(f"{path}, line {error.line}", f"{error}: save the file as UTF-8")
    except tomllib.TOMLDecodeError as error:
        problems.error(str(path), f"cannot be read as TOML: {error}{_likely_fix(text, str(error))}")
    except (OSError, ValueError, ArithmeticError, RecursionError) as error:
        problems.error(str(path), f"cannot be read as TOML: {error}")
    else:
        if is_assumed:
            problems.warn(str(path), "is not UTF-8, so it is read as Western Windows text: save it as UTF-8")
        return table
    return None


def _likely_fix(text: str, error: str) -> str:
    """The line itself is not shown, as it may hold a password."""
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    return next((f"; {fix}" for slip, fix in _SLIPS.items() if re.search(slip, line)), "")


def validated(table: Mapping[str, Any], model: type[Model], place: str, problems: Problems) -> Model | None:
    try:
        return model.model_validate(table)
    except ValidationError as failure:
        for error in failure.errors():
            if error["type"] == "extra_forbidden":
                key = str(error["loc"][-1])
                hint = did_you_mean(key, _keys_at(model, error["loc"][:-1]))
                if key in _fields(model):
                    hint = ": it belongs at the top of the file, above the first table"
                problems.error(_place(place, error["loc"][:-1]), f"unknown key {key!r}{hint}")
            else:
                cause = "is missing" if error["type"] == "missing" else error["msg"]
                if error["type"] == "model_type":
                    cause = "must be a table, as in { key = value }"
                if error["type"] == "list_type" and isinstance(error["input"], dict):
                    cause += f": write [[{'.'.join(part for part in error['loc'] if isinstance(part, str))}]]"
                if error["type"] in ("literal_error", "enum") and isinstance(error["input"], str):
                    cause += did_you_mean(error["input"], re.findall("'([^']*)'", cause))
                problems.error(_place(place, error["loc"]), cause.removeprefix("Value error, "))
        return None


def parsed_options(table: Mapping[str, Any], model: type[Model], place: str) -> Model:
    """An adapter's own settings. Raises `BookError`."""
    problems = Problems()
    options = validated(table, model, place, problems)
    problems.raise_errors()
    assert options is not None
    return options


def _place(file: str, location: Sequence[str | int]) -> str:
    keys = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    return f"{file}, {keys.lstrip('.')}" if keys else file


def _keys_at(model: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    models = [model]
    for part in location:
        fields = [found for owner in models if (found := _fields(owner).get(str(part)))]
        models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    return [key for owner in models for key in _fields(owner)]


def _fields(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _models_in(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
