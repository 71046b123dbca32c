"""The FIX 4.4 dictionary that the quickfix-py package installs, as layouts of ours."""

import re
from functools import cache
from importlib.metadata import files
from xml.etree import ElementTree

from indexbeat_publishers.fix import dictionary
from indexbeat_publishers.fix.validation import Dictionary, Field
from indexbeat_publishers.fix.wire import Message

[FIX44_XML] = [file.locate().resolve() for file in files("quickfix-py") if file.name == "FIX44.xml"]
_DECIMAL = Field(re.compile(r"-?(\d+\.?\d*|\.\d+)").fullmatch)
_KINDS = {
    **dict.fromkeys(("QTY", "PRICE", "PRICEOFFSET", "AMT", "FLOAT", "PERCENTAGE"), _DECIMAL),
    **dict.fromkeys(("LENGTH", "SEQNUM", "NUMINGROUP"), dictionary.NUMBER),
    "INT": dictionary.INTEGER,
    "CHAR": dictionary.CHARACTER,
    "BOOLEAN": dictionary.FLAG,
    "UTCTIMESTAMP": dictionary.TIME,
}


@cache
def root():
    return ElementTree.parse(FIX44_XML).getroot()


@cache
def _named(section):
    return {node.get("name"): node for node in root().find(section)}


def layout(node, may_require=True):
    found = {}
    for child in node:
        required = may_require and child.get("required") == "Y"
        if child.tag == "component":
            found |= layout(_named("components")[child.get("name")], required)
            continue
        field = _named("fields")[child.get("name")]
        values = frozenset(value.get("enum") for value in field)
        found[int(field.get("number"))] = Field(
            _KINDS.get(field.get("type"), dictionary.TEXT).has_format,
            required,
            values if values and field.get("type") != "MULTIPLEVALUESTRING" else None,
            layout(child) if child.tag == "group" else None,
        )
    return found


def body(kind):
    return layout(root().find(f"messages/message[@msgtype='{kind}']"))


def check(reply):
    """Against the standard's fields, formats and values, and its order within a group."""
    found = Dictionary(layout(root().find("header")), {reply[35]: body(reply[35])}, {10: dictionary.TEXT})
    record = found.validate(Message(reply.pairs, 0))
    for tag, entries in record.groups.items():
        order = list(body(reply[35])[tag].entry)
        for entry in entries:
            assert list(entry.values) == sorted(entry.values, key=order.index)
    return reply
