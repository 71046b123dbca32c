"""Which interest rate a publisher's series is, by its code or its title."""

import re

from indexbeat.book.formats.columns import squashed
from indexbeat.book.importing.fixings.titles import CURRENCIES, series_of

# Each has a fixing on business days only. The names are those that `sync` files them under.
OVERNIGHT = {
    "SOFR": ("Secured Overnight Financing Rate",),
    "EFFR": ("Effective Federal Funds Rate",),
    "OBFR": ("Overnight Bank Funding Rate",),
    "BGCR": ("Broad General Collateral Rate",),
    "TGCR": ("TGCRRATE", "Tri-Party General Collateral Rate"),
    "ESTR": (
        "€STR",
        "EST.B.EU000A2X2A25.WT",
        "ECBESTRVOLWGTTRMDMNRT",
        "Euro short-term rate",
        "Euro short-term rate - Volume-weighted trimmed mean rate",
    ),
    "EONIA": ("EON.D.EONIA_TO.RATE", "EONIARATE"),
    "SONIA": ("IUDSOIA", "Daily Sterling overnight index average (SONIA) rate"),
}
_NAMES = {squashed(title): name for name, titles in OVERNIGHT.items() for title in (name, *titles)}
# DFF is not EFFR: it has weekends too, on which a cash index would compound.
_UNDER_OWN_CODE = re.compile(r"DFF|IORB|DPRIME|ECBDFR|IUDBEDR|DGS\d\d?(MO)?")
_CODE_IN_TITLE = re.compile(r"\(([A-Z]{2,3}\.[A-Z]\.[\w.]+)\)$|\b(IU[A-Z0-9]{5,6})$")
_FOOTNOTE = re.compile(r"\[\w\w?\]|\(%\)")

_INDEX = "a compounded index"
_NO_DAILY_RATE = {
    "a percentile": r"^SOFR(1|25|75|99)$|^(EFFR|OBFR)(1|25|75|99)$|IUDZLS[6-9]|\.R[27]5\b|PCTL|PERCENTILE",
    "a volume or a count": r"^(SOFR|EFFR|OBFR|TGCR|BGCR)VOL|IUDZLT2|EU000A2X2A25\.(?!WT)"
    r"|^ECBESTR(TOT|NUM|SHR)|\bVOLUME\b(?!.WEIGHTED)|NOMINAL VALUE|NUMBER OF",
    _INDEX: r"^SOFR ?INDEX$|^SOFRAI$|IUDZOS2|EU000A2QQF08|COMPOUNDED.* INDEX",
    "an average over a period": r"DAYAVG$|^FEDFUNDS$|^FF$|^[GT][SB]\d+MS?$|\bIU[MQA][A-Z0-9]{4,5}$|EU000A2QQF"
    r"|\b(FM|EON|EST|MIR|IRS)\.[MQA]\.|(DAY|MONTHLY|QUARTERLY|ANNUAL|COMPOUNDED) AVERAGE",
}
_OF_INTEREST = re.compile(
    r"^(SOFR|EFFR|OBFR)(\d|VOL|_|AI)|^(FEDFUNDS|ECBESTR.*|DTB\d(WK|YR)?|TB\dMS|DFEDTAR[UL]?|SARON)$"
    r"|\bIU[DMQA][A-Z0-9]{4,5}$|\b(FM|EON|EST|MIR|IRS|YC)\.[DBMQA]\."
)


def rate_name(title: str) -> str | None:
    """None unless it is known to be a daily rate. A code goes before the words beside it."""
    title = _plain(title)
    if code := _CODE_IN_TITLE.search(title):
        title = code[1] or code[2]
    return title if _UNDER_OWN_CODE.fullmatch(title) else _NAMES.get(squashed(title))


def what_else(title: str) -> str | None:
    """What it is, if it is known to be no daily rate of interest."""
    if rate_name(title):
        return None
    if (pair := series_of(title)) and (pair.base or pair.quoted in CURRENCIES):
        return "an exchange rate, for `import fixings`"
    return next((what for what, sign in _NO_DAILY_RATE.items() if re.search(sign, _plain(title))), None)


def is_of_interest(title: str) -> bool:
    """Whether it is a rate, daily or not, or a figure that is published with one. An index is a price."""
    return bool(rate_name(title) or (_OF_INTEREST.search(_plain(title)) and what_else(title) != _INDEX))


def _plain(title: str) -> str:
    return " ".join(_FOOTNOTE.sub(" ", title).upper().split())
