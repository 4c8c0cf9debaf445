"""Writes docs/api.md from the source of what `kf_estimator` exports.

python tools/api_page.py
"""

import ast
import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import kf_estimator

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
WIDTH = 100
FILTER_METHODS = ("start", "start_uniform", "predict", "update", "weigh", "moments", "support")
"""The other members of a filter serve the estimator, and may change."""
OPENING = """\
# API reference

Everything that `import kf_estimator` offers. [The filters in Python](python.md) and
[Extending](extending.md) show it at work. `Array` is a NumPy array of floats, and `B` is a
filter's own type of belief.

<!-- Generated: python tools/api_page.py -->
<!-- fmt:off -->
"""


def page() -> str:
    sections = (_section(name, getattr(kf_estimator, name)) for name in kf_estimator.__all__)
    return "\n".join([OPENING, *sections])


def _section(name: str, member: Any) -> str:
    lines = _class_lines(member) if inspect.isclass(member) else [_signature(member)]
    code = "\n".join(lines)
    text = ast.get_docstring(_node(member))
    return f"## `{name}`\n\n```python\n{code}\n```\n" + (f"\n{text}\n" if text else "")


def _node(member: Any) -> Any:
    """Annotations are taken as written: at run time they differ between NumPy's versions."""
    return ast.parse(textwrap.dedent(inspect.getsource(member))).body[0]


def _signature(function: Any, indent: str = "") -> str:
    node = _node(function)
    arguments = re.sub(r"(: [^=,]+(?:\[[^=]*\][^=,]*)?)=", r"\1 = ", ast.unparse(node.args))
    result = f" -> {ast.unparse(node.returns)}" if node.returns else ""
    line = f"{indent}def {node.name}({arguments}){result}: ..."
    if len(line) <= WIDTH:
        return line
    inner = indent + "    "
    body = inner + arguments
    if len(body) > WIDTH:
        body = inner + re.sub(r", (?=\*|\w+: )", ",\n" + inner, arguments) + ","
    return f"{indent}def {node.name}(\n{body}\n{indent}){result}: ..."


def _class_lines(cls: type) -> Iterator[str]:
    family = [each for each in cls.__mro__ if each.__module__.startswith("kf_estimator")]
    base = f"({cls.__base__.__name__})" if issubclass(cls, Exception) and cls.__base__ else ""
    members = [line for each in reversed(family) for line in _fields(each)]
    names = dict.fromkeys(name for each in family for name in vars(each))
    if cls.__name__.endswith("Filter"):
        members, names = [], dict.fromkeys(("__init__", *FILTER_METHODS))
    for name in names:
        member = inspect.getattr_static(cls, name, None)
        function = member.fget if isinstance(member, property) else member
        constructor = name == "__init__" and not dataclasses.is_dataclass(cls)
        if inspect.isfunction(function) and (constructor or not name.startswith("_")):
            members += ["    @property"] if function is not member else []
            members.append(_signature(function, "    "))
    yield f"class {cls.__name__}{base}:" + ("" if members else " ...")
    yield from members


def _fields(cls: type) -> Iterator[str]:
    defaults = {f.name: f.default for f in getattr(cls, "__dataclass_fields__", {}).values()}
    for node in _node(cls).body:
        if isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            name, value = node.target.id, node.value and ast.unparse(node.value)
            if name in defaults:
                value = None if defaults[name] is dataclasses.MISSING else repr(defaults[name])
            yield f"    {name}: {ast.unparse(node.annotation)}" + (f" = {value}" if value else "")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
