import re

from tests.support.shared import ROOT
from tests.test_docs import run_in_process


def test_the_access_page_works_as_printed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/access.md").read_text()
    said = run_in_process(page)
    assert "portal,read,*,yes,2100-01-01T00:00:00Z," in said and "warning" not in said
    assert re.findall(r",desk,(key_\w+),", said) == ["key_created", "key_edited", "key_rotated"]
    assert re.search(r"```text\n(.*)", page)[1] in said
