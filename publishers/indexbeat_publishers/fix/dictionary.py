"""The FIX 4.4 messages that a counterparty may send us. What we never read is taken as any text."""

import re
from dataclasses import replace

from indexbeat_publishers.fix.tags import MsgType
from indexbeat_publishers.fix.validation import Dictionary, Field, Layout, group
from indexbeat_publishers.fix.wire import is_number, parse_timestamp

TEXT = Field()
NUMBER = Field(is_number)
INTEGER = Field(re.compile(r"-?[0-9]{1,18}").fullmatch)
CHARACTER = Field(lambda text: len(text) == 1)
FLAG = Field(lambda text: text in ("Y", "N"))
TIME = Field(lambda text: parse_timestamp(text) is not None)


def _required(rule: Field) -> Field:
    return replace(rule, required=True)


def _texts(*tags: int) -> dict[int, Field]:
    return dict.fromkeys(tags, TEXT)


_HEADER: Layout = {
    **dict.fromkeys((8, 9, 35, 49, 56), _required(TEXT)),
    34: _required(NUMBER),
    52: _required(TIME),
    43: FLAG,
    97: FLAG,
    122: TIME,
    **dict.fromkeys((90, 212, 369), NUMBER),
    **_texts(50, 57, 91, 115, 116, 128, 129, 142, 143, 144, 145, 213, 347),
    627: group({628: TEXT, 629: TIME, 630: NUMBER}),
}
_EXPLANATION = {58: TEXT, 354: NUMBER, 355: TEXT}
_UNDERLYING = {
    **_texts(311, 241, 242, 243, 244, 245, 246, 247, 256, 305, 306, 307, 308, 309, 310, 312, 313, 315, 316),
    **_texts(317, 318, 362, 363, 364, 365, 435, 436, 462, 463, 542, 592, 593, 594, 595, 763, 810, 877, 878),
    **_texts(879, 882, 883, 884, 885, 886, 941),
    457: group(_texts(458, 459)),
    887: group(_texts(888, 889)),
}
_LEG = {
    **_texts(600, 248, 249, 250, 251, 252, 253, 254, 257, 556, 596, 597, 598, 599, 601, 602, 603),
    **_texts(*range(607, 625), 739, 740, 764, 942, 955, 956),
    604: group(_texts(605, 606)),
}
_INSTRUMENT = {
    **_texts(55, 22, 48, 65, 106, 107, 167, 200, 201, 202, 206, 207, 223, 224, 225, 226, 227, 228, 231, 239),
    **_texts(240, 255, 348, 349, 350, 351, 460, 461, 470, 471, 472, 541, 543, 667, 691, 762, 873, 874, 875),
    **_texts(876, 947),
    454: group(_texts(455, 456)),
    555: group(_LEG),
    711: group(_UNDERLYING),
    864: group(_texts(865, 866, 867, 868)),
}
_BODIES: dict[str, Layout] = {
    MsgType.HEARTBEAT: {112: TEXT},
    MsgType.TEST_REQUEST: {112: _required(TEXT)},
    MsgType.RESEND_REQUEST: {7: _required(NUMBER), 16: _required(NUMBER)},
    MsgType.REJECT: {45: _required(NUMBER), 371: INTEGER, 372: TEXT, 373: INTEGER, **_EXPLANATION},
    MsgType.SEQUENCE_RESET: {36: _required(NUMBER), 123: FLAG},
    MsgType.LOGOUT: _EXPLANATION,
    MsgType.LOGON: {
        98: _required(INTEGER),
        108: _required(INTEGER),
        141: FLAG,
        464: FLAG,
        **dict.fromkeys((95, 383, 789), NUMBER),
        **_texts(96, 553, 554),
        384: group({372: TEXT, 385: CHARACTER}),
    },
    MsgType.MARKET_DATA_REQUEST: {
        262: _required(TEXT),
        263: Field(CHARACTER.has_format, required=True, values=frozenset("012")),
        264: _required(INTEGER),
        265: replace(INTEGER, values=frozenset("01")),
        266: FLAG,
        547: FLAG,
        812: INTEGER,
        815: INTEGER,
        **_texts(286, 546),
        267: group({269: _required(CHARACTER)}, required=True),
        146: replace(group(_INSTRUMENT, required=True), other_starts=(48, 22)),
        386: group(_texts(336, 625)),
    },
    MsgType.SECURITY_LIST_REQUEST: {
        320: _required(TEXT),
        559: replace(INTEGER, required=True, values=frozenset("01234")),
        263: replace(CHARACTER, values=frozenset("012")),
        **_INSTRUMENT,
        **_texts(15, 336, 625, 668, 788, 869, 898, *range(913, 920)),
        870: group(_texts(871, 872)),
        **_EXPLANATION,
    },
    MsgType.BUSINESS_MESSAGE_REJECT: {
        45: NUMBER,
        372: _required(TEXT),
        379: TEXT,
        380: _required(INTEGER),
        **_EXPLANATION,
    },
}

MARKET_DATA = Dictionary(_HEADER, _BODIES, {93: NUMBER, 89: TEXT})
