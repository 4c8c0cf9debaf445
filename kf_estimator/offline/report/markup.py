"""Pieces of HTML. Every function escapes the text that it is given."""

import re
from collections.abc import Iterable, Sequence
from html import escape


def text(words: str) -> str:
    return escape("".join(each if each.isprintable() else " " for each in words))


def prose(words: str) -> str:
    """Text in which `back quotes` mark code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", text(words))


def note(words: str) -> str:
    return f'<p class="note">{prose(words)}</p>'


def table(name: str, heads: Sequence[str], rows: Iterable[Sequence[str]], words: int) -> str:
    """The first `words` columns hold text, and the others numbers."""

    def line(tag: str, cells: Sequence[str]) -> str:
        kinds = ["word"] * words + ["number"] * len(cells)
        inner = (f'<{tag} class="{kind}">{text(cell)}</{tag}>' for kind, cell in zip(kinds, cells))
        return f"<tr>{''.join(inner)}</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return f'<div class="wide"><table id="{name}">{line("th", heads)}\n{body}</table></div>'


def tiles(figures: Iterable[tuple[str, str]]) -> str:
    """Values, each over its label."""
    inner = (f"<div><b>{text(value)}</b>{text(label)}</div>" for value, label in figures)
    return f'<div class="tiles">{"".join(inner)}</div>'
