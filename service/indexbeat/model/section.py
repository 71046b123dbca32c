"""A table of a user's TOML file."""

import re
from decimal import Decimal
from fractions import Fraction
from typing import Annotated

from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from indexbeat.numeric.exact import short_text


class Section(BaseModel):
    """A table of settings, as a pydantic model. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)


def percent_text(share: Fraction) -> str:
    return f"{short_text(share * 100)}%"


def _percentage(value: object) -> Fraction:
    """A bare 0.5 could be a half or half a percent, so only zero may lack its sign."""
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d{1,6}(\.\d{1,12})? ?%", value, re.ASCII):
        return Fraction(value[:-1].rstrip()) / 100
    if value == 0 and not isinstance(value, bool):
        return Fraction(0)
    raise ValueError('write a percentage, in quotes, as in "0.5%"')


def _number(value: object) -> Fraction:
    if isinstance(value, str) and value.endswith("%"):
        return _percentage(value)
    if isinstance(value, int | Decimal | str) and re.fullmatch(
        r"[-+]?\d{1,12}(\.\d{1,14})?", str(value), re.ASCII
    ):
        return Fraction(value)
    raise ValueError("write a plain number, as in 1.5")


Percentage = Annotated[Fraction, PlainValidator(_percentage), PlainSerializer(percent_text)]
Number = Annotated[Fraction, PlainValidator(_number), PlainSerializer(lambda number: short_text(number))]
