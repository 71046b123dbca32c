"""Every limit at once, on the weights that a review writes, against programmes that share no code with it."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from indexbeat.book.reader import read_book
from indexbeat.review.bounds import Bounds, LargeCap
from indexbeat.review.errors import ReviewError
from indexbeat.review.reviewer import Reviewer
from tests.review.reviewing import DAY, column, failure, own_book, run, table, weights

SIZE = '{ weight = "size" }'
UCITS = 'max = "10%", large = { above = "5%", total = "40%" }'
SLACK = 1e-10


class Case:
    """Random companies and limits, of which about half can be met."""

    def __init__(self, seed, groupings):
        random = np.random.default_rng(seed)
        count = self.count = int(random.integers(6, 26))
        self.sizes = random.lognormal(0, random.choice([0.1, 1, 2]), count).round(2) + 0.01
        self.above = round(random.uniform(0.7, 1.3) / count, 4)
        self.others = round(self.above * random.choice([1, 0.95]), 6)
        self.total, self.floor = round(random.uniform(0.3, 0.6), 2), random.choice([0, round(0.3 / count, 4)])
        tiers = random.choice([1, 0.5], count) if seed % 3 == 0 else np.ones(count)
        self.caps = (tiers * min(self.above * random.uniform(1.5, 5), 1)).round(4)
        self.labels, self.bands = random.integers(0, 3, (groupings, count)), []
        for labels in self.labels:
            parent = np.bincount(labels, self.sizes + self.sizes.mean(), 3) / (2 * self.sizes.sum())
            width = random.choice([0, 0.02, 0.2])
            self.bands.append((np.maximum(parent - width, 0) * (parent > 0), parent + width))

    def groups(self):
        for labels, (floors, caps) in zip(self.labels, self.bands, strict=True):
            yield from ((labels == at, floors[at], caps[at]) for at in set(labels))

    def is_feasible(self):
        """Each company has a weight, a flag for being large, and the part that counts as large."""
        same, none, ones = np.eye(self.count), np.zeros((self.count, self.count)), np.ones((1, self.count))
        rows = [
            ([ones, 0 * ones, 0 * ones], 1, 1),
            ([same, none, none], self.floor, self.caps),
            ([same, -np.diag(self.caps), none], -np.inf, self.others),
            ([same, self.others * same, -same], -np.inf, self.others),
            ([none, same, none], 0, 1),
            ([0 * ones, 0 * ones, ones], 0, self.total),
            *(([group * ones, 0 * ones, 0 * ones], floor, cap) for group, floor, cap in self.groups()),
        ]
        limits = [LinearConstraint(np.hstack(blocks), least, most) for blocks, least, most in rows]
        found = milp(
            np.zeros(3 * self.count), constraints=limits, integrality=np.repeat([0, 1, 0], self.count)
        )
        assert found.status in (0, 2)
        return found.status == 0

    def fit(self, _):
        bounds = Bounds(
            {"cap": self.caps}, floor=self.floor, large=LargeCap(self.above, self.total, self.others)
        )
        for kind, (labels, (floors, caps)) in enumerate(zip(self.labels, self.bands, strict=True)):
            members = {at: np.flatnonzero(labels == at) for at in set(labels)}
            bounds.group_caps[str(kind)] = [(group, caps[at]) for at, group in members.items()]
            bounds.group_floors[str(kind)] = {str(at): (group, floors[at]) for at, group in members.items()}
        return bounds.fit(self.sizes / self.sizes.sum())

    def review(self, folder):
        """The limits come in steps of their own."""
        columns = {
            "instrument": [f"C{at:02}" for at in range(self.count)],
            "size": self.sizes,
            "cap": self.caps,
        }
        limits = ['max = "cap"' + (f", min = {self.floor}" if self.floor else "")]
        for kind, (labels, (floors, caps)) in enumerate(zip(self.labels, self.bands, strict=True)):
            columns |= {f"g{kind}": labels, f"low{kind}": floors[labels], f"high{kind}": caps[labels]}
            limits += [
                f'group = "g{kind}", group_min = "low{kind}"',
                f'group = "g{kind}", group_max = "high{kind}"',
            ]
        limits.append(f"large = {{ above = {self.above}, total = {self.total}, others = {self.others} }}")
        steps = ", ".join([SIZE, *(f"{{ limit = {{ {limit} }} }}" for limit in limits)])
        book = own_book(folder, steps, table(",".join(columns), zip(*columns.values(), strict=True)))
        reviewer = Reviewer(read_book(book), "own")
        written = reviewer.run(reviewer.occasions.latest()).members
        return np.array([float(written.get(name, 0)) for name in columns["instrument"]])

    def check(self, found):
        assert found.sum() == pytest.approx(1, abs=SLACK)
        assert (found <= self.caps + SLACK).all() and (found >= self.floor - SLACK).all()
        assert found[found > self.others + SLACK].sum() <= self.total + SLACK
        for group, floor, cap in self.groups():
            assert floor - SLACK <= found[group].sum() <= cap + SLACK
        for smaller, larger in combinations(np.argsort(self.sizes), 2):
            alike = (
                self.caps[smaller] == self.caps[larger]
                and (self.labels[:, smaller] == self.labels[:, larger]).all()
            )
            if alike and self.sizes[smaller] < self.sizes[larger]:
                assert found[smaller] <= found[larger] + SLACK, "the order of size is kept"


def verdict(case, solve, folder):
    try:
        found = solve(case, folder)
    except ReviewError as error:
        assert not case.is_feasible(), error
        assert any(
            cause in str(error) for cause in ("can hold only", "floor", "allow only", "cannot all hold")
        )
        return "refused"
    case.check(found)
    return "met"


@pytest.mark.parametrize("groupings", [0, 1, 2])
@pytest.mark.parametrize("solve", [Case.fit, Case.review])
def test_limits_are_met_whenever_any_weights_could_meet_them(tmp_path, solve, groupings):
    verdicts = Counter(verdict(Case(seed, groupings), solve, tmp_path) for seed in range(20))
    assert verdicts["met"] >= 4 and verdicts["refused"] >= 1


def sized(folder, limit, sizes, before=""):
    companies = table("instrument,size", ((f"C{at:02}", size) for at, size in enumerate(sizes)))
    return own_book(folder, f"{SIZE}, {before}{{ limit = {{ {limit} }} }}", companies)


def percents(book):
    return [100 * weight for _, weight in sorted(weights(book).items())]


def by_the_guideline(sizes):
    """Solactive's Global Silver Miners rule of October 2019, a step at a time. Sizes are largest first."""

    def capped(found, cap, free):
        while (over := free & (found > cap + 1e-13)).any():
            excess, found[over], free = (found[over] - cap).sum(), cap, free & ~over
            found[free] *= 1 + excess / found[free].sum()
        return found

    found, free = capped(sizes / sizes.sum(), 0.225, sizes > 0), sizes > 0
    for at in np.flatnonzero(found > 0.05):
        if (left := 0.48 - found[:at].sum()) <= 0.0475:
            break
        found[at], free[at] = min(found[at], left), False
    found[free] *= (1 - found[~free].sum()) / found[free].sum()
    return capped(found, 0.0475, free)


def test_22_48_gives_the_weights_of_a_published_procedure():
    bounds = Bounds({"cap": np.full(30, 0.225)}, large=LargeCap(0.05, 0.48, 0.0475))
    for seed in range(100):
        sizes = np.sort(np.random.default_rng(seed).lognormal(0, 0.5 + seed / 50, 30))[::-1]
        assert bounds.fit(sizes / sizes.sum()) == pytest.approx(by_the_guideline(sizes), abs=1e-12)


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ([30, 9, 8, 7, 6, 6, *[1.7] * 20], [10, 10, 10, 70 * 7 / 53, 5, 5, *[(60 - 70 * 7 / 53) / 20] * 20]),
        ([9, 9, 9, 7, 6.5, *[2.975] * 20], [9, 9, 9, 7, 6, *[3] * 20]),  # the fifth gets what is left
        ([8, 8, 8, 8, 8, *[3] * 20], [8, 8, 8, 8, 8, *[3] * 20]),
        (range(116, 100, -1), [10] * 4 + [5] * 12),  # the only way for sixteen
        ([1] * 19, [40 / 7] * 7 + [5] * 12),
    ],
)
def test_five_ten_forty_gives_its_computed_weights(tmp_path, sizes, expected):
    assert percents(sized(tmp_path, UCITS, sizes)) == pytest.approx(expected)


def test_size_and_not_the_id_says_who_gives_way_among_those_that_an_earlier_cap_levelled(tmp_path):
    large = 'large = { above = "5%", total = "40%" }'
    book = sized(tmp_path, large, [100, 200, 300, 400, 500, *[1] * 20], '{ limit.max = "10%" }, ')
    assert percents(book)[:5] == pytest.approx([5, 10, 10, 10, 10])
    assert "held to 5% by the limit on large weights" in column(book, "reason")["C00"]
    assert "| Weights above 5%, together | at most 40% | 40% |" in (book / ".report/report.md").read_text()


def test_a_small_company_is_large_where_its_groups_floor_needs_it(tmp_path):
    rows = [
        *((f"C{at:02}", 100 - at, "Many", 0) for at in range(15)),
        ("Y", 1, "Few", 0.2),
        ("Z", 2, "Few", 0.2),
    ]
    limit = f'{{ limit = {{ {UCITS}, group = "sector", group_min = "least" }} }}'
    found = weights(own_book(tmp_path, f"{SIZE}, {limit}", table("instrument,size,sector,least", rows)))
    assert found["Y"] == found["Z"] == 0.1 and sum(one for one in found.values() if one > 0.05) <= 0.4


def test_limits_that_leave_a_company_no_weight_are_still_met(tmp_path):
    limits = ", ".join(f'{{ limit = {{ group = "{key}", group_max = 0.5 }} }}' for key in ("sector", "land"))
    book = own_book(tmp_path, f"{SIZE}, {limits}", "instrument,size,sector,land\nA,5,x,p\nB,1,x,q\nC,1,y,p")
    assert weights(book) == {"B": 0.5, "C": 0.5}
    assert column(book, "reason")["A"] == "the limits leave it no weight"


SECTORS = "instrument,size,sector\nA,50,Tech\nB,20,Tech\nC,15,Bank\nD,10,Bank\nE,5,Mine"


def by_sector(folder, limit, before="", **more):
    return own_book(folder, f'{before}{SIZE}, {{ limit = {{ group = "sector", {limit} }} }}', SECTORS, **more)


def test_a_group_is_raised_to_its_floor_and_the_others_keep_their_proportions(tmp_path):
    found = weights(by_sector(tmp_path, 'group_min = "24%"'))
    assert found == pytest.approx({"A": 0.52 * 5 / 7, "B": 0.52 * 2 / 7, "C": 0.144, "D": 0.096, "E": 0.24})


def test_the_parent_is_the_whole_universe_even_where_a_review_only_reweights(tmp_path):
    schedule = '[schedule]\nreconstitution = "last weekday of June"\nrebalance = "first Tuesday of March"'
    members = table("family,date,instrument,weight", [("own", DAY, name, 1 / 3) for name in "BCE"])
    closes = f"date,A,B,C,D,E\n{DAY},1,1,1,1,1\n2026-03-03,1,1,1,1,1"
    floor = 'group_min = "parent_weight(size, sector) - 2%"'
    book = by_sector(tmp_path, floor, more=schedule, compositions=members, closes=closes)
    assert weights(book, "--date", "2026-03-03") == pytest.approx({"B": 0.68, "C": 0.24, "E": 0.08})
    assert "| Weight of sector Tech | at least 68% | 68% |" in (book / ".report/report.md").read_text()


def test_a_plain_floor_is_for_the_groups_that_are_left_and_tells_of_the_others(tmp_path):
    result = run(by_sector(tmp_path, "group_min = 0.4", '{ keep = "size > 5" }, '), "--dry-run")
    assert ",C,0.24," in result.out and "no company is left in sector Mine" in result.err


@pytest.mark.parametrize(
    ("limit", "before", "cause"),
    [
        (
            "group_min = 0.4",
            "",
            "the floors of 5 companies come to more than 100%: 120%, with their groups' floors",
        ),
        ("group_max = 0.3", "", "can hold only 90%, with their groups' caps"),
        (
            "group_min = 0.3, max = 0.25",
            "",
            "sector Mine must weigh at least 30%, but its companies' caps allow only 25%",
        ),
        ("group_min = 0.3, group_max = 0.2", "", "has a floor of 30%, above its cap of 20%"),
        (
            'group_min = "parent_weight(size, sector)"',
            '{ keep = "size > 5" }, ',
            "Mine must weigh at least 5%, but none",
        ),
        (
            'group_max = "parent_weight(size)"',
            "",
            "one number for each sector, but runs from 10% to 15% in Bank",
        ),
        ('group_max = "parent_weight(size, sector) + 5"', "", "so it caps nothing"),
        ('group_max = "parent_weight(size, sector) - 0.1"', "", "below zero for sector Mine"),
        ('group_min = "1 / (size > 5)"', "", "is missing for E"),
        ("group_max = 30", "", "30 is no share"),
        ("max = 0.5", "", "`group` goes with"),
        ("group_max = 1, large = { above = 0.4, total = 0.05 }", "", "`above` must be less than `total`"),
    ],
)
def test_group_limits_that_cannot_be_met_say_why(tmp_path, limit, before, cause):
    assert cause in failure(by_sector(tmp_path, limit, before))


def test_fifteen_companies_are_too_few_for_five_ten_forty(tmp_path):
    message = failure(sized(tmp_path, UCITS, range(1, 16)))
    assert "with 40% for those above 5%, 15 companies can hold only 95%" in message


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("large = { above = 0.2, total = 0.5 }", "Weights above 20%, together must be at most 50%"),
        ('group = "sector", group_min = 0.2', "Weight of one sector must be at least 20%"),
    ],
)
def test_a_later_step_cannot_break_a_limit(tmp_path, limit, cause):
    assert cause in failure(
        own_book(tmp_path, f"{SIZE}, {{ limit = {{ {limit} }} }}, {SIZE}, {{ keep = 'size > 5' }}", SECTORS)
    )


@pytest.mark.parametrize(
    ("caps", "largest", "nearest"),
    [((0.9, 0.3, 0.3), "90% | 40%", "100%"), ((0.5, 0.8, 1), "100% | 33.333333%", "66.666667%")],
)
def test_the_report_gives_the_largest_weight_and_how_near_any_is_to_its_own_cap(
    tmp_path, caps, largest, nearest
):
    companies = table("instrument,most", zip("ABC", caps, strict=True))
    weights(book := own_book(tmp_path, '{ weight = "equal" }, { limit.max = "most" }', companies))
    page = (book / ".report/report.md").read_text()
    assert (
        f"| Largest weight | at most {largest} |" in page and f"own cap | at most 100% | {nearest} |" in page
    )


def test_an_entry_rank_goes_before_the_buffer_and_the_buffer_before_the_rest(tmp_path):
    random, names, later = np.random.default_rng(1), [f"C{at:02}" for at in range(12)], "2026-03-03"
    for _ in range(15):
        entry, count, buffer = sorted(random.integers(1, 10, 3))
        ranks = f"count = {count}, buffer = {buffer}, entry = {entry}"
        ranking, held = list(random.permutation(names)), list(random.choice(names, count, replace=False))
        book = own_book(
            tmp_path,
            f'{{ top = {{ lowest = "place", {ranks} }} }}, {{ weight = 1 }}',
            table("instrument,place", ((name, place) for place, name in enumerate(ranking))),
            compositions=table(
                "family,date,instrument,weight", [("own", DAY, name, 1 / count) for name in held]
            ),
            closes=table(",".join(["date", *names]), [[day, *[10] * 12] for day in (DAY, later)]),
        )
        expected = ranking[:entry] + [name for name in ranking[entry:buffer] if name in held]
        expected += [name for name in ranking if name not in expected]
        assert set(weights(book, "--date", later)) == set(expected[:count])


def test_an_entry_rank_is_within_the_count(tmp_path):
    steps = f'{{ top = {{ highest = "size", count = 2, buffer = 4, entry = 3 }} }}, {SIZE}'
    assert "`entry` cannot be above `count`" in failure(own_book(tmp_path, steps, SECTORS))
