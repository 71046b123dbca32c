from hypothesis import given
from hypothesis import strategies as st

from service.core.names import NameSet, NameTable, every_member, place_among

names = st.sampled_from("ABCDEFGH")
baskets = st.lists(st.tuples(st.lists(names, min_size=1, unique=True), st.integers(0, 2)), max_size=6)


def members_of(drawn):
    """Plain, or numbered in one of two tables that grow meanwhile."""
    kinds = (tuple, NameTable().numbered, NameTable(["H", "G"]).numbered)
    return (kinds[kind](listed) for listed, kind in drawn)


@given(baskets, st.sets(names))
def test_numbered_members_are_searched_as_plain_ones_are(drawn, wanted):
    searched_for = NameSet(wanted)
    for members in members_of(drawn):
        assert searched_for.among(members) == [name for name in members if name in wanted]
        for name in wanted:
            assert place_among(members, name) == (members.index(name) if name in members else None)


@given(baskets)
def test_every_member_is_the_union(drawn):
    assert every_member(members_of(drawn)) == {name for listed, _ in drawn for name in listed}
