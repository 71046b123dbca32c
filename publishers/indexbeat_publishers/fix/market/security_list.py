"""A SecurityListRequest, answered with the indices that the key is licensed for."""

from collections.abc import Callable, Collection, Iterator
from enum import IntEnum
from uuid import uuid4

from indexbeat.model.family import Index
from indexbeat.runtime.catalogue import Definitions
from indexbeat_publishers.fix.market.entries import INDEX_PRODUCT
from indexbeat_publishers.fix.market.requests import EVERY_INDEX, LONGEST_REQUEST_ID, code_of, security_ids
from indexbeat_publishers.fix.market.subscription import Outgoing
from indexbeat_publishers.fix.tags import MsgType, Tag
from indexbeat_publishers.fix.validation import Record
from indexbeat_publishers.fix.wire import Pair, encode_fields

_BY_SYMBOL, _BY_PRODUCT, _ALL = "0", "2", "4"
_CANCEL = "2"
_LONGEST_NAME = 200


class ListResult(IntEnum):
    """SecurityRequestResult."""

    VALID = 0
    UNSUPPORTED = 1
    NONE_FOUND = 2


def security_list(
    request: Record, definitions: Definitions, covers: Callable[[str], bool], per_message: int
) -> Iterator[Outgoing]:
    """An unlicensed index is answered as an unknown one is. `covers` is asked again for each fragment."""
    if request.values.get(Tag.SUBSCRIPTION_REQUEST_TYPE) == _CANCEL:
        return
    name, asked = request.values[Tag.SECURITY_REQ_ID], asked_for(request, definitions)
    if asked is None or len(name) > LONGEST_REQUEST_ID:
        yield _message(name, ListResult.UNSUPPORTED, [])
    elif not (indices := sorted(filter(covers, asked))):
        yield _message(name, ListResult.NONE_FOUND, [])
    else:
        for at in range(0, len(indices), per_message):
            fragment = [definitions.indices[one][1] for one in indices[at : at + per_message] if covers(one)]
            fields: list[Pair] = [
                (Tag.TOT_NO_RELATED_SYM, len(indices)),
                (Tag.LAST_FRAGMENT, "Y" if at + per_message >= len(indices) else "N"),
                (Tag.NO_RELATED_SYM, len(fragment)),
                *(field for index in fragment for field in _instrument(index, definitions)),
            ]
            yield _message(name, ListResult.VALID, fields)


def asked_for(request: Record, definitions: Definitions) -> Collection[str] | None:
    """None for a request that makes no sense of indices."""
    kind = request.values[Tag.SECURITY_LIST_REQUEST_TYPE]
    if kind == _BY_SYMBOL and (code := code_of(request)) not in ("", EVERY_INDEX):
        return [index] if (index := definitions.find(code)) else []
    if kind == _BY_PRODUCT and request.values.get(Tag.PRODUCT) not in (None, str(INDEX_PRODUCT)):
        return []
    return definitions.indices if kind in (_BY_SYMBOL, _BY_PRODUCT, _ALL) else None


def _instrument(index: Index, definitions: Definitions) -> Iterator[Pair]:
    yield Tag.SYMBOL, index.id
    identifiers = list(security_ids(index).items())
    for source, code in identifiers[:1]:
        yield from ((Tag.SECURITY_ID, code), (Tag.SECURITY_ID_SOURCE, source))
    if others := identifiers[1:]:
        yield Tag.NO_SECURITY_ALT_ID, len(others)
        for source, code in others:
            yield from ((Tag.SECURITY_ALT_ID, code), (Tag.SECURITY_ALT_ID_SOURCE, source))
    yield Tag.PRODUCT, INDEX_PRODUCT
    if name := _one_line(index.name or definitions.indices[index.id][0].name):
        yield Tag.SECURITY_DESC, name
    yield Tag.CURRENCY, index.currency


def _one_line(name: str) -> str:
    """A name is free text, and must not hold the delimiter."""
    return "".join(letter if letter.isprintable() else " " for letter in name[:_LONGEST_NAME]).strip()


def _message(name: str, result: ListResult, fields: list[Pair]) -> Outgoing:
    head: list[Pair] = [
        (Tag.SECURITY_REQ_ID, name),
        (Tag.SECURITY_RESPONSE_ID, uuid4().hex),
        (Tag.SECURITY_REQUEST_RESULT, result),
    ]
    return Outgoing(MsgType.SECURITY_LIST, encode_fields([*head, *fields]))
