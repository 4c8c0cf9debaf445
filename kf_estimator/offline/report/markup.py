"""Pieces of HTML. Every function escapes the text that it is given."""

import re
from collections.abc import Iterable, Sequence
from html import escape

MOST_NARROW = 3
"""So many columns fit a phone."""


def text(words: str) -> str:
    return escape("".join(each if each.isprintable() else " " for each in words))


def prose(words: str) -> str:
    """Text in which `back quotes` mark code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", text(words))


def unbroken(words: str) -> str:
    """Text in which no line ends between a number and its unit."""
    return re.sub(r"[\d.,]*\d [ms]\b", r'<span class="unbroken">\g<0></span>', text(words))


def path(name: str) -> str:
    """A narrow page breaks it after a slash, sooner than within a word."""
    return text(name).replace("/", "/<wbr>")


def note(words: str) -> str:
    return f'<p class="note">{prose(words)}</p>'


def block(name: str, lines: Iterable[str]) -> str:
    """Lines to copy."""
    return f'<pre id="{name}">' + "\n".join(map(text, lines)) + "</pre>"


def table(name: str, heads: Sequence[str], rows: Iterable[Sequence[str]], words: int) -> str:
    """The first `words` columns hold text, and the others numbers.

    Each cell carries its head, for where a table of many columns has to be stacked.
    """
    kinds = ["word"] * words + ["number"] * len(heads)
    top = "".join(f'<th class="{kind}">{text(head)}</th>' for kind, head in zip(kinds, heads))

    def line(row: Sequence[str]) -> str:
        cells = (
            f'<td class="{kind}" data-head="{text(head)}">{_breakable(cell)}</td>'
            for kind, head, cell in zip(kinds, heads, row)
        )
        return f"<tr>{''.join(cells)}</tr>"

    body, size = "\n".join(map(line, rows)), "wide" if len(heads) > MOST_NARROW else "narrow"
    inner = f"<thead><tr>{top}</tr></thead>\n{body}"
    return f'<div class="{size}"><table id="{name}">{inner}</table></div>'


def tiles(figures: Iterable[tuple[str, str]]) -> str:
    """Values, each over its label."""
    inner = (f"<div><b>{text(value)}</b>{text(label)}</div>" for value, label in figures)
    return f'<div class="tiles">{"".join(inner)}</div>'


def _breakable(name: str) -> str:
    """A narrow column breaks a name after an underscore, sooner than within a word."""
    return text(name).replace("_", "_<wbr>")
