import re
from importlib import import_module
from pathlib import Path

from kf_estimator.health.catalogue import KINDS
from kf_estimator.health.findings import Kind
from kf_estimator.offline.setup.analysis import LEFT_OUT
from kf_estimator.offline.setup.measures.wheel_scale import WHEEL_SCALE
from kf_estimator.ros.estimator import node_findings

DOCS = Path(__file__).parents[2] / "docs"


def rows(kind):
    """Placeholders are written in capitals."""
    for wording in filter(None, (kind[1:4], kind.over)):
        text = "| `{}` | {} | {} | {} |".format(kind.code, *wording)
        yield re.sub(r"\{(\w+)[^}]*\}", lambda match: match[1].upper(), text)


def test_the_troubleshooting_page_lists_exactly_the_declared_kinds():
    lines = (DOCS / "troubleshooting.md").read_text(encoding="utf-8").splitlines()
    listed = [line for line in lines if re.match(r"\| `\w+` \| (error|warning|info) ", line)]
    declared = [row for kind in KINDS.values() for row in rows(kind)]
    assert listed[: len(declared)] == declared
    live = [each for each in vars(node_findings).values() if isinstance(each, Kind)]
    others = [[f"| `{kind.code}`", kind.severity] for kind in (*live, WHEEL_SCALE, LEFT_OUT)]
    assert [line.split(" | ")[:2] for line in listed[len(declared) :]] == others


def test_each_limit_on_the_limits_page_is_the_one_in_the_code():
    pattern = r"\| ([\d,]+)[^|]*\|[^|]*\| `([\w.]+)\.([A-Z_]+)` \|$"
    rows = re.findall(pattern, (DOCS / "limits.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert len(rows) > 20
    for figure, module, name in rows:
        value = getattr(import_module(f"kf_estimator.{module}"), name)
        assert int(figure.replace(",", "")) == value / (1e9 if name.endswith("_NS") else 1), name
