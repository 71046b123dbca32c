"""The alert rules, the runbook and Grafana's dashboard stay in step with the source."""

import ast
import json
import re
import shutil
import subprocess
from importlib import import_module

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from indexbeat.model.alert import Alert
from indexbeat_feeds.streaming import reporting as vendor_reporting
from indexbeat_publishers.contribution.reporting import DeliveryReporter
from indexbeat_publishers.fix.metrics import FixMetrics
from tests.support.books import FAMILY, write_book
from tests.support.service import running
from tests.support.shared import ROOT
from tests.support.streams import OPEN, at

PROMETHEUS, GRAFANA = ROOT / "config/prometheus", ROOT / "config/grafana"
ROUTINE = {"feed_silent", "feed_symbols", "trading_halted"}
RULES = {
    rule["alert"]: rule
    for group in yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]
}
RULE_OF_KIND = {
    kind: name
    for name, rule in RULES.items()
    for kinds in re.findall(r'kind=~"(.*?)"', rule["expr"])
    for kind in kinds.split("|")
}
CASES = yaml.safe_load((PROMETHEUS / "alerts.test.yml").read_text())["tests"]
PANELS = json.loads((GRAFANA / "dashboards/indexbeat.json").read_text())["panels"]
QUERIES = [target["expr"].replace("$__rate_interval", "1m") for one in PANELS for target in one["targets"]]


def promtool(*arguments):
    if not shutil.which("promtool"):
        pytest.skip("promtool is not on PATH")
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def written(path, content):
    path.write_text(yaml.safe_dump(content))
    return path


def kinds_raised_in(path):
    """The texts that reach `Alert(kind, ...)`, `.alert(kind, ...)` or `alert=`, directly or by a name."""
    nodes, given = list(ast.walk(ast.parse(path.read_text()))), []
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        if re.search(r"^Alert$|\.alert$", ast.unparse(call.func)):
            given += call.args[:1]
        given += [keyword.value for keyword in call.keywords if keyword.arg == "alert"]
    names = {part.id for node in given for part in ast.walk(node) if isinstance(part, ast.Name)}
    given += [
        one.value for one in nodes if isinstance(one, ast.Assign) and ast.unparse(one.targets[0]) in names
    ]
    values = [part.value for node in given for part in ast.walk(node) if isinstance(part, ast.Constant)]
    if names:
        module = import_module(".".join(path.relative_to(ROOT).with_suffix("").parts[1:]))
        values += [getattr(module, name, None) for name in names]
    return {value for value in values if isinstance(value, str)}


def runbook_entries():
    _, *entries = re.split(r"^### ", (ROOT / "docs/runbook.md").read_text(), flags=re.M)
    return dict(entry.split("\n", 1) for entry in entries)


async def metrics_of(service):
    async with service.http.get("/metrics") as response:
        return list(text_string_to_metric_families(await response.text()))


def test_the_rules_on_metrics_fire_when_they_should_and_not_otherwise():
    promtool("test", "rules", PROMETHEUS / "alerts.test.yml")


def test_each_kind_fires_its_own_rule_once_however_many_processes_report_it(tmp_path):
    def case(kind, rule):
        series = [f'indexbeat_alerts{{kind="{kind}",instance="{name}"}}' for name in ("feed", "closer")]
        query = f'count by (alertname) (ALERTS{{alertstate="firing",kind="{kind}"}})'
        fired = [{"labels": f'{{alertname="{rule}"}}', "value": 1}]
        return {
            "interval": "1m",
            "input_series": [{"series": one, "values": "2x7 stale"} for one in series],
            "promql_expr_test": [
                {"expr": query, "eval_time": "7m", "exp_samples": fired},
                {"expr": query, "eval_time": "9m", "exp_samples": []},
            ],
        }

    tests = {
        "rule_files": [str(PROMETHEUS / "alerts.yml")],
        "tests": [case(*one) for one in RULE_OF_KIND.items()],
    }
    promtool("test", "rules", written(tmp_path / "kinds.yml", tests))


def test_every_rule_is_seen_to_fire_by_one_of_those():
    assert {*re.findall(r'alertname="(\w+)"', str(CASES)), *RULE_OF_KIND.values()} == RULES.keys()


def test_the_rules_name_exactly_the_kinds_in_the_source():
    paths = [
        path for package in ("service", "feeds", "publishers") for path in (ROOT / package).rglob("*.py")
    ]
    assert set().union(*map(kinds_raised_in, paths)) == RULE_OF_KIND.keys()


def test_the_service_gives_each_kind_the_severity_of_its_rule():
    by_rules = {kind: RULES[name]["labels"]["severity"] for kind, name in RULE_OF_KIND.items()}
    assert {kind: Alert(kind, "", "").severity for kind in by_rules} == by_rules


def test_routine_kinds_page_nobody():
    assert {RULES[RULE_OF_KIND[kind]]["labels"]["severity"] for kind in ROUTINE} == {"info"}


def test_each_rule_and_each_kind_has_its_entry_in_the_runbook():
    entries = runbook_entries()
    assert entries.keys() == RULES.keys()
    for name, rule in RULES.items():
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{name.lower()}"
        assert entries[name].strip().lower().startswith(rule["labels"]["severity"]), name
    assert [kind for kind, name in RULE_OF_KIND.items() if f"`{kind}`" not in entries[name]] == []


def test_prometheus_reads_every_process_of_compose_and_grafana_reads_prometheus(tmp_path):
    promtool("check", "config", "--syntax-only", PROMETHEUS / "prometheus.yml")
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    [job] = yaml.safe_load((PROMETHEUS / "prometheus.yml").read_text())["scrape_configs"]
    roles = {f"{name}:8700" for name, service in services.items() if "--roles" in service.get("command", "")}
    assert set(job["static_configs"][0]["targets"]) == roles
    assert job["authorization"]["credentials_file"] in services["setup"]["command"][-1]

    [source] = yaml.safe_load((GRAFANA / "datasources/prometheus.yml").read_text())["datasources"]
    assert {panel["datasource"]["uid"] for panel in PANELS} == {source["uid"]}
    as_rules = [{"record": f"query_{number}", "expr": query} for number, query in enumerate(QUERIES)]
    promtool(
        "check", "rules", written(tmp_path / "all.yml", {"groups": [{"name": "all", "rules": as_rules}]})
    )


async def test_every_metric_that_is_named_exists(tmp_path, redis_url):
    async with running(write_book(tmp_path), redis_url, OPEN) as service, service.websocket():
        # These adapters need a counterparty to run, but not to register their metrics.
        vendor_reporting._metrics(service.context.metrics.registry)
        FixMetrics(service.context.metrics.registry)
        DeliveryReporter(service.context, "vendor")
        families = await metrics_of(service)
    existing = {
        family.name + {"counter": "_total", "histogram": "_bucket"}.get(family.type, "")
        for family in families
    }
    texts = [*QUERIES, *(rule["expr"] for rule in RULES.values()), *runbook_entries().values()]
    assert set(re.findall(r"\b(?:indexbeat|process)_\w+", " ".join(texts))) - existing == set()


async def test_the_series_do_not_grow_with_the_instruments_or_the_indices(tmp_path, redis_url):
    async def series(count):
        names = [f"S{number}" for number in range(count)]
        index = '[[index]]\nid = "I{}"\ncurrency = "USD"\nreturn = "price"\n'
        book = write_book(
            tmp_path / str(count),
            {"two": FAMILY + "".join(map(index.format, names))},
            instruments="id,currency,exchange\n" + "".join(f"{name},USD,XNYS\n" for name in names),
            compositions="family,date,instrument,shares\n"
            + "".join(f"two,2026-03-02,{name},1\n" for name in names),
            closes=f"date,{','.join(names)}\n2026-03-02{',100' * count}",
        )
        async with running(book, f"{redis_url}{count}", OPEN) as service:
            # Good, held and unknown, for each instrument.
            ticks = [
                {"symbol": symbol, "price": price}
                for name in names
                for symbol, price in ((name, 101), (name, 1), (f"NO{name}", 1))
            ]
            await service.post("/v1/ticks", ticks)
            await service.advance_to(at(15))
            await service.get("/v1/operations")
            await service.context.alerts.share()
            families = await metrics_of(service)
        return {(one.name, *one.labels.items()) for family in families for one in family.samples}

    few = await series(2)
    assert ("indexbeat_alerts", ("kind", "price_held")) in few
    assert await series(200) == few
