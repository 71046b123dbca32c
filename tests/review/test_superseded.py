"""What `--from --replace` does with the compositions of an earlier schedule."""

import shutil

import pytest

from tests.review.reviewing import DAY, failure, files_of, own_book, rows_of, run, table

APRIL, MAY, JUNE = "2026-04-06", "2026-05-04", "2026-06-01"
STEPS = '{ top = { highest = "size", count = 1, buffer = 2 } }, { weight = "equal" }'


def scheduled(folder, months, steps=STEPS):
    """B is too far ahead of A in April alone, and once in, it stays."""
    sizes = {DAY: (3, 2, 1), APRIL: (1, 3, 2), MAY: (3, 2, 1), JUNE: (3, 2, 1)}
    rows = [(day, name, size) for day, own in sizes.items() for name, size in zip("ABC", own, strict=True)]
    return own_book(
        folder,
        steps,
        "instrument\nA\nB\nC",
        more=f'[schedule]\nreconstitution = "first Monday of {months}"' if months else "",
        universe=table("date,instrument,size", rows),
        closes=table("date,A,B,C", [(day, 10, 10, 10) for day in sizes]),
    )


def members(book):
    rows = [row for path in (book / "compositions").iterdir() for row in rows_of(path.read_text())]
    return {row["date"]: row["instrument"] for row in rows}


@pytest.fixture
def book(tmp_path):
    """Reviewed monthly, and since changed to quarterly."""
    run(scheduled(tmp_path, "every month"), "--from", DAY)
    assert members(tmp_path) == {DAY: "A", APRIL: "B", MAY: "B", JUNE: "B"}
    return scheduled(tmp_path, "March and June")


def test_they_go_with_their_reports_and_leave_no_trace_in_later_reviews(book):
    said = run(book, "--from", DAY, "--replace").err
    assert members(book) == {DAY: "A", JUNE: "A"} and said.count("is removed") == 2
    assert sorted(path.name for path in (book / "reviews/own").iterdir()) == [DAY, JUNE]


def test_they_stay_with_a_warning_unless_replaced(book):
    said = run(book, "--from", DAY).err
    assert len(members(book)) == 4 and said.count("--replace would remove it") == 2


def test_a_dry_run_shows_the_result_and_a_failure_removes_nothing(book):
    before, result = files_of(book), run(book, "--from", DAY, "--replace", "--dry-run")
    assert f"{JUNE},A,1" in result.out and "would be removed" in result.err and files_of(book) == before
    failure(scheduled(book, "March and June", f"{STEPS}, {{ limit.max = 0.5 }}"), "--from", DAY, "--replace")


@pytest.mark.parametrize(
    ("span", "left"), [(("--from", MAY), APRIL), (("--from", DAY, "--date", APRIL), MAY)]
)
def test_only_those_within_the_dates_go(book, span, left):
    run(book, *span, "--replace")
    assert members(book).keys() == {DAY, left, JUNE}


def test_what_no_scheduled_review_wrote_stays(book):
    run(book, "--date", "2026-03-10", "--effective", "2026-03-11")
    shutil.rmtree(book / f"reviews/own/{APRIL}")
    with (book / f"compositions/own-{MAY}.csv").open("a") as file:
        file.write("own,2026-05-12,C,1,\n")
    said = run(book, "--from", DAY, "--replace").err
    assert members(book).keys() == {DAY, "2026-03-11", APRIL, MAY, "2026-05-12", JUNE}
    assert said.count("not as a review left it") == 2


def test_reviews_on_the_universes_dates_give_way_to_a_new_schedule(tmp_path):
    run(scheduled(tmp_path, ""), "--from", DAY)
    assert "remove" not in run(tmp_path, "--from", DAY, "--replace").err and len(members(tmp_path)) == 4
    run(scheduled(tmp_path, "March and June"), "--from", DAY, "--replace")
    assert members(tmp_path) == {DAY: "A", JUNE: "A"}


@pytest.mark.parametrize("effective", [APRIL, JUNE], ids=["on the old schedule", "on the new one too"])
def test_an_effective_review_is_left_alone_whatever_its_date(tmp_path, effective):
    run(scheduled(tmp_path, "every month", "{ fixed.C = 1 }"), "--date", DAY, "--effective", effective)
    before = {path: content for path, content in files_of(tmp_path).items() if effective in str(path)}
    said = run(scheduled(tmp_path, "March and June"), "--from", DAY, "--replace").err
    assert f"own-{effective}.csv stays in force: it is from a review outside the schedule" in said
    assert len(before) == 3 and before.items() <= files_of(tmp_path).items()
    run(tmp_path, "--from", MAY, "--replace")  # which may leave nothing to run
    assert members(tmp_path)[effective] == "C"


def test_all_that_is_removed_or_replaced_is_set_aside_once(book):
    before, said = files_of(book), run(book, "--from", DAY, "--replace").err
    after, aside = files_of(book), book / "replaced/own-1"
    lost = {aside / path.relative_to(book): old for path, old in before.items() if after.get(path) != old}
    assert len(lost) == 8 and files_of(aside) == lost and f"is now in {aside}" in said
    assert "replaced" not in run(book, "--from", DAY, "--replace").err and files_of(book) == after
    run(scheduled(book, "March"), "--from", DAY, "--replace")
    assert files_of(aside) == lost and (book / f"replaced/own-2/compositions/own-{JUNE}.csv").exists()
