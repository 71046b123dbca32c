import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from datetime import date, timedelta
from fractions import Fraction
from pathlib import Path

import pytest
import typer

from benchmarks.processes import free_port
from indexbeat.cli.app import app
from tests.support.books import append, closed, history
from tests.support.commands import indexbeat
from tests.support.shared import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WORKED = (ROOT / "docs/methodology.md").read_text().partition("\n## Worked example")[2].partition("\n## ")[0]
PLACEHOLDERS = {"DATE": "2026-03-16", "DATE_OR_TIME": "2026-03-16", "N": "2"}


def run_shell_blocks(text, folder):
    """All that they print."""
    port = str(free_port())
    script = "".join(re.findall(r"```sh\n(.*?)```", text, re.S)).replace("8700", port)
    environment = {
        **os.environ,
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "INDEXBEAT_PORT": port,
    }
    with (folder / "output").open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-ec", script],
            cwd=folder,
            env=environment,
            stdout=output,
            stderr=output,
            process_group=0,
        )
    try:
        code, said = shell.wait(), (folder / "output").read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGTERM)
    assert code == 0, said
    return said


def test_the_tutorial_works_as_printed(tmp_path):
    page = (ROOT / "docs/tutorial.md").read_text()
    said = run_shell_blocks(page, tmp_path)
    assert re.findall(r"DUO,([\d.]+),", said)[:3] == re.findall(r"`(10[0-5]\.\d\d)`", page)
    assert '"level":"106.00"' in said


def run_in_process(text):
    """As `run_shell_blocks`, in the current folder, without the seconds that `indexbeat` takes to start."""
    script, said = "".join(re.findall(r"```sh\n(.*?)```", text, re.S)), []
    for part in filter(None, re.split(r"^(indexbeat .*)\n", script, flags=re.M)):
        piped = ""
        if part.startswith("indexbeat "):
            line, _, part = part.partition(" | ")
            result = indexbeat(*shlex.split(line)[1:])
            assert result.code == 0, result.err
            piped, part = result.out, part or "cat"
            said.append(result.err)
        shell = subprocess.run(["bash", "-ec", part], input=piped, capture_output=True, text=True)
        assert shell.returncode == 0, shell.stdout + shell.stderr
        said.append(shell.stdout)
    return "".join(said)


def test_the_takeover_works_as_printed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/takeover.md").read_text()
    said = run_in_process(page)
    difference, changes = re.findall(r"```text\n(.*?)```", page, re.S)
    assert difference in said and changes in said and "warning" not in said
    assert said.endswith("All levels and divisors agree\n")
    for formula, result in re.findall(r"([\d(][\d. ()*/-]+) = (\d+\.\d+)", page):
        value = eval(re.sub(r"[\d.]+", r'Fraction("\g<0>")', formula), {"Fraction": Fraction})
        assert rounds_to(value, result), formula


def test_the_indicative_nav_works_as_printed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    section = (ROOT / "docs/import.md").read_text().partition("\n## Indicative NAV")[2].partition("\n## ")[0]
    levels = re.findall(r",fund,([\d.]+),", run_in_process(section))
    assert levels and levels == re.findall(r"`(\d+\.\d{4})`", section)


def test_the_import_of_interest_rates_works_as_printed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    section = (ROOT / "docs/import.md").read_text().partition("\n## Interest rates")[2]
    assert "SOFR: took 2 rates" in run_in_process(section)


def test_the_strategy_page_and_each_of_its_recipes_work_as_printed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, family = (ROOT / "docs/strategies.md").read_text(), tmp_path / "levered/indices/twice.toml"
    assert re.findall(r",TWICE,([\d.]+),", run_in_process(page)) == re.findall(r"`(\d+\.\d\d)`", page)
    earlier = (f"{date(2026, 3, 4) - timedelta(days)},{199 + days % 3}" for days in range(100))
    append(tmp_path / "levered/closes.csv", *earlier)
    append(tmp_path / "levered/interest_rates.csv", "2026-03-06,EFFR,4.5")
    first, tables = family.read_text(), re.findall(r"```toml\n(.*?)```", page, re.S)
    texts = [first.partition("[strategy]")[0] + table for table in tables[:-1]] + [first, first + tables[-1]]
    mondays = {
        (family.write_text(text), history(family.parents[1]))[1]["2026-03-09", "TWICE"] for text in texts
    }
    assert len(mondays) == 8


def worked_table():
    return [[cell.strip() for cell in row.split("|")] for row in re.findall(r"^\| (2026.*)\|$", WORKED, re.M)]


def worked_steps():
    """Each line of arithmetic, as its name, its formula and its result."""
    return [[part.strip() for part in line.split("=")] for line in re.findall(r"^ {4}(.*=.*)", WORKED, re.M)]


def rounds_to(value, printed):
    return abs(value - Fraction(printed)) <= Fraction(1, 2 * 10 ** len(printed.partition(".")[2]))


def test_the_worked_example_gives_the_pages_numbers(tmp_path):
    said = run_shell_blocks(WORKED, tmp_path)
    baskets = {str(day.opening.day): day.opening.baskets for day in closed(tmp_path / "worked")}
    assert len(worked_table()) > 10
    for day, index, alpha, cedar, divisor, level in worked_table():
        assert f"{day},{index},{level}," in said
        if divisor:
            basket = baskets[day][index]
            shares = {member: basket.shares.at(place) for place, member in enumerate(basket.members)}
            assert shares == {"ALPHA": Fraction(alpha), "CEDAR": Fraction(cedar)}
            assert basket.divisor == Fraction(divisor)
    names, values = (line.split() for line in said.rpartition("\nhedge\n")[2].splitlines())
    explained, steps = dict(zip(names, values, strict=True)), worked_steps()
    for term in ("notional", "marked", "gain"):
        [printed] = [result for name, _, result in steps if name.endswith(term)]
        assert rounds_to(Fraction(explained[term]), printed), term


def test_the_worked_examples_arithmetic_is_right_and_leads_to_its_table():
    in_table = {cell for row in worked_table() for cell in row}
    assert len(worked_steps()) > 20
    for name, formula, result in worked_steps():
        value = eval(re.sub(r"[\d.]+", r'Fraction("\g<0>")', formula), {"Fraction": Fraction})
        assert rounds_to(value, result), name
        assert result in in_table or not re.search(r"\b(x|D|H|level)\b", name), name


def command_lines(text):
    """The words after each `indexbeat` that is run, and after a command's name where code begins with one.

    In a sentence, such code may name a command and some flags and leave out the rest: its flag is False.
    """
    blocks = re.findall(r"^```(?:sh|console|toml)\n(.*?)^```", text, re.S | re.M)
    prose = re.sub(r"^```.*?^```", "", text, flags=re.S | re.M)
    for block in [*blocks, *re.findall(r"^ {4}(.*)", prose, re.M)]:
        for line in re.findall(r"(?:^| )indexbeat ([a-z-].*)", block, re.M):
            yield words_of(line), True
    names = "|".join(typer.main.get_command(app).list_commands(None))
    for span in re.findall(r"`([^`\n]+)`", prose):
        if found := re.fullmatch(rf"(?:python -m )?indexbeat (.*)|((?:{names}) (?:--|[A-Z]).*)", span):
            words = words_of(found[1] or found[2])
            yield words, len(words) > 1 and (bool(found[1]) or not words[1].startswith("-"))


def words_of(line):
    """Without what is the shell's, and with the optional parts of a synopsis left in."""
    line = re.sub(r"\$\(.*?\)", "DATE", re.split(r" (?:\d?>|[|&#])", line)[0])
    return [PLACEHOLDERS.get(word, word) for word in shlex.split(re.sub(r"[][]", "", line))]


def parse(words, is_whole):
    """As the command line does, but nothing is run."""
    command = typer.main.get_command(app)
    context = typer.Context(command)
    while words and hasattr(command, "get_command"):
        name, *words = words
        command = command.get_command(context, name)
        assert command, f"no command {name}"
    flags = {word for word in words if word.startswith("--")}
    assert flags <= {flag for parameter in command.params for flag in parameter.opts}, "no such flag"
    assert "--carry" not in flags or "--date" in flags, "--carry needs --date"  # checked only once it runs
    if is_whole:
        command.make_context(command.name, words, parent=context)


def faults_in(text):
    faults = []
    for words, is_whole in command_lines(text):
        try:
            parse(words, is_whole)
        except Exception as error:
            faults.append(f"{shlex.join(words)}: {error}")
    return faults


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_line_parses(page):
    assert faults_in(page.read_text()) == []


@pytest.mark.parametrize(
    "text",
    [
        "Run `indexbeat clsoe BOOK`.",
        "Run `indexbeat close BOOK --carry`.",
        "Run `close --carry`.",
        "Run `restate BOOK --keep`.",
        "Run `restate --force`.",
        "    indexbeat verify mybook [--since DATE]",
        "```sh\nindexbeat keys make mybook desk\n```",
        "```sh\ndocker compose run setup indexbeat keys create /book\n```",
        "```console\n$ indexbeat record mybook --date Monday > day.csv\n```",
    ],
)
def test_a_wrong_command_line_is_caught(text):
    assert len(faults_in(text)) == 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_source_path_exists(page):
    paths = re.findall(r"`((?:service|feeds|publishers|config|tests|benchmarks)/[\w./-]+)`", page.read_text())
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([\w-]+\.md)\)", PAGES[0].read_text().partition("## Manual")[2])
    assert set(listed) == {page.name for page in PAGES[1:]}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_within_the_manual_leads_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.S)
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
