"""The kinds of index. Each module here that has a `KIND` is one, and needs no registering.

Code elsewhere asks an index's kind to do something, and never asks which kind it is.
"""

import pkgutil
from importlib import import_module

from indexbeat.errors import CalculationError
from indexbeat.methodology.kinds.interface import IndexKind
from indexbeat.model.family import Family, Index

_MODULES = [import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)]

KINDS: tuple[IndexKind, ...] = tuple(module.KIND for module in _MODULES if hasattr(module, "KIND"))
FORMULAS = {formula: kind for kind in KINDS for formula in kind.formulas}
TERMS_LAYOUTS = tuple(kind.terms_layout for kind in KINDS if kind.terms_layout)
_OVERLAYS = tuple(kind for kind in KINDS if not kind.formulas)


def family_kind(family: Family) -> IndexKind:
    """The kind that sets the family's members."""
    try:
        return FORMULAS[family.formula]
    except KeyError:
        raise CalculationError(f"this release has no formula {family.formula!r}") from None


def kind_of(family: Family, index: Index) -> IndexKind:
    for kind in _OVERLAYS:
        if kind.overlays(index):
            return kind
    return family_kind(family)


def named_rates(family: Family) -> dict[str, int]:
    """The rates of interest that it ever uses, each with its longest lag."""
    lags = (one for terms in family.editions() for one in family_kind(family).named_rates(terms).items())
    return dict(sorted(lags))


def terms_text(family: Family, index: Index, terms: object) -> str:
    """The cells of their daily file, on one line."""
    kind = kind_of(family, index)
    assert kind.terms_layout is not None
    cells = (zip(kind.terms_layout.columns, row, strict=True) for row in kind.file_rows(index, terms))
    return "; ".join(f"{name}={cell}" for row in cells for name, cell in row if cell not in (None, ""))
