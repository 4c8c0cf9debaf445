import re
import runpy
import sys
from pathlib import Path

import pytest

from kf_estimator.sensors.registry import SENSORS

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def test_the_api_reference_has_the_signatures_of_the_code():
    page = runpy.run_path(str(ROOT / "tools/api_page.py"))["page"]()
    written = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert written == page, "Run: python tools/api_page.py"


def test_the_worked_sensor_of_the_contributing_page_passes_its_test(tmp_path, monkeypatch):
    text = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    sensor, registration, test = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    (tmp_path / "ceiling.py").write_text(sensor, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    names = {"SENSORS": SENSORS}
    try:
        exec(f"from ceiling import Ceiling\n{registration}\n{test}", names)
        (run,) = (value for name, value in names.items() if name.startswith("test_"))
        run()
    finally:
        SENSORS.pop("ceiling", None)
        sys.modules.pop("ceiling", None)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_between_pages_has_its_target(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in titles]
