"""docs/python.md, as it is printed."""

import asyncio
import re

import pandas as pd

import indexbeat
from tests.support.service import running
from tests.support.shared import ROOT

PAGE = (ROOT / "docs/python.md").read_text()


async def test_prices_become_a_capped_back_test_a_factsheet_and_a_served_level(
    tmp_path, monkeypatch, redis_url, capsys
):
    monkeypatch.chdir(tmp_path)
    *designing, asking = re.findall(r"```python\n(.*?)```", PAGE, re.S)
    exec("\n".join(designing), names := {})
    tested, last = names["tested"], names["tested"].history(exact=True)["TOP20"].iloc[-1]
    weights = tested.compositions("top20")
    assert len(weights) >= 2 and set(weights.max(axis=1).round(10)) == {0.08}
    assert set((weights > 0).sum(axis=1)) == {20} and tested.warnings == []
    assert f"{last:,f}" in (tmp_path / "top20.html").read_text()

    today = names["days"][-1] + pd.offsets.BDay()
    async with running(tmp_path / "top20", redis_url, f"{today:%F}T12:00:00Z") as service:
        await service.advance_to(f"{today:%F}T12:00:15Z")
        capsys.readouterr()
        await asyncio.to_thread(exec, asking.replace("http://127.0.0.1:8700", service.url), names)
    assert capsys.readouterr().out == f"{last}\n"


def test_it_lists_every_method():
    methods = [name for name in vars(indexbeat.IndexBook) if not name.startswith("_")]
    assert [name for name in methods if not re.search(rf"`(book\.)?{name}[(`]", PAGE)] == []
