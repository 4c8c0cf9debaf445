"""The rows of a truth file: TUM, or a table with a header, as people and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from kf_estimator.errors import DataError
from kf_estimator.system.text_file import read_text

Row = tuple[int, list[float], list[float] | None]
"""A stamp in nanoseconds, a position and perhaps an orientation."""

MOST_BYTES = 250_000_000
"""Eight hours at 100 Hz. Reading takes about ten times a file's size in memory."""

_TUM = ("time", "x", "y", "z", "qx", "qy", "qz", "qw")
_TIME_UNITS_NS = {"": 10**9, "s": 10**9, "sec": 10**9, "seconds": 10**9}
_TIME_UNITS_NS |= {"ms": 10**6, "us": 10**3, "ns": 1}
_TIME = re.compile(rf"(?:t|time|stamp|timestamp)({'|'.join(_TIME_UNITS_NS)})|secs?|seconds")
_HEADER_STAMP = re.compile(r".*headerstamp(secs?)?|stampsecs")
_FRACTION = re.compile(r"(?:.*stamp|time|t|tv)?(n|nano|u|micro)sec(?:ond)?s?|ns")
"""The part of a time that is under a second, in a column of its own."""
_IN_NANOSECONDS = re.compile(r"field\.|p_RS_R_[xyz]")
"""The columns of `rostopic echo -p` and of the EuRoC data sets, whose times name no unit."""
_POSITION = re.compile(r"(?:t|p|pos|prsr|.*(?:position|translation|point))?([xyz])m?")
_ORIENTATION = re.compile(r"(?:q|quat|qrs|.*orientation|.*transformrotation)([xyzw])")
_COMPASS = {"east": "x", "north": "y", "up": "z", "eastm": "x", "northm": "y", "upm": "z"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
# A spreadsheet's error values begin with # too, and must not hide a row.
_HASH = re.compile(r"#(?!N/A\b|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)")
_MAX_STAMP_NS = 2**32 * 10**9  # ROS keeps seconds in 32 bits


class _Layout(NamedTuple):
    columns: dict[str, int]
    width: int
    time_unit_ns: int
    fraction_unit_ns: int = 1


_TUM_LAYOUT = _Layout({name: index for index, name in enumerate(_TUM)}, len(_TUM), 10**9)


def read_rows(path: Path) -> Iterator[Row]:
    """Rows in the file's order, including dropouts, whose position is NaN."""
    layout, lines = _layout_and_lines(path)
    layout, decimal_comma = _without_empty_columns(layout, lines), _has_decimal_commas(lines)
    for number, cells in lines:
        try:
            yield _row(cells, layout, decimal_comma)
        except ValueError as error:
            raise DataError(f"{path}, line {number}: {error}") from None


def _layout_and_lines(path: Path) -> tuple[_Layout, list[tuple[int, list[str]]]]:
    layout, title = None, None
    lines: list[tuple[int, list[str]]] = []
    for number, text in enumerate(read_text(path, MOST_BYTES).split("\n"), start=1):
        text = text.strip(" \xa0")
        opening = text.lstrip('\t"')
        comment = opening.startswith(("%", "//")) or _HASH.match(opening)
        try:
            cells = _cells(text.lstrip("#%/ ") if comment else _HASH.split(text)[0])
            if not any(cells):
                continue
            if not comment and (lines or _starts_with_number(cells)):
                if layout is None or _starts_with_number(cells) or _header(cells) != layout:
                    lines.append((number, cells))
            elif not lines and (header := _header(cells)):
                layout = header
            elif not comment and layout:
                lines.append((number, cells))
            elif not comment and len(cells) > 2:
                title = (number, text)
        except (ValueError, csv.Error) as error:
            if not comment:
                raise DataError(f"{path}, line {number}: {error}") from None
    if title and not layout:
        raise DataError(
            f"{path}, line {title[0]}: {title[1][:80]!r} does not name the columns time, x and y; "
            "name them so, or begin the line with # if it is a comment"
        )
    return layout or _TUM_LAYOUT, lines


def _cells(text: str) -> list[str]:
    for separator in ";|\t,":
        # In "1,5 2,5" the commas are decimal, and in "1, 2" they separate.
        if separator in text and not (separator == "," and re.search(r"\d +[-+\d]", text)):
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
            if separator != "\t" or not re.search(r"\d +[-+\d]", text):
                return [cell.strip() for cell in cells]
    return re.sub(r"\s+(?=[\[(])", "", text).split()


def _starts_with_number(cells: list[str]) -> bool:
    return bool(_NUMBER.fullmatch(cells[0].replace(",", ".")))


def _header(cells: list[str]) -> _Layout | None:
    found: list[tuple[str, int]] = []
    plain_ns = 1 if any(map(_IN_NANOSECONDS.match, cells)) else 10**9
    unit_ns, fraction_ns = plain_ns, 1
    names = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]
    # Beside a message's own stamp, another time is that of its arrival.
    stamped = any(map(_HEADER_STAMP.fullmatch, names))
    for index, name in enumerate(names):
        if match := _HEADER_STAMP.fullmatch(name):
            found.append(("time", index))
            unit_ns = 10**9 if match[1] else plain_ns
        elif not stamped and (match := _TIME.fullmatch(name)):
            found.append(("time", index))
            unit_ns = _TIME_UNITS_NS[match[1]] if match[1] else plain_ns
        elif match := _FRACTION.fullmatch(name):
            found.append(("fraction", index))
            fraction_ns = 1000 if match[1] in ("u", "micro") else 1
        elif match := _POSITION.fullmatch(_COMPASS.get(name, name)):
            found.append((match[1], index))
        elif match := _ORIENTATION.fullmatch(name):
            found.append(("q" + match[1], index))
    columns = dict(found)
    if not {"time", "x", "y"} <= columns.keys():
        return None
    for name, index in found:
        if columns[name] != index:
            raise ValueError(f"both {cells[index]!r} and {cells[columns[name]]!r} could be {name}")
    return _Layout(columns, _width(cells), unit_ns, fraction_ns)


def _without_empty_columns(layout: _Layout, lines: list[tuple[int, list[str]]]) -> _Layout:
    """A table in 2D may keep the titles of the height and the orientation."""
    empty = {
        name
        for name, at in layout.columns.items()
        if name in _TUM[3:] and not any(cells[at] for _, cells in lines if at < len(cells))
    }
    if not empty or layout is _TUM_LAYOUT:
        return layout
    return layout._replace(columns={n: at for n, at in layout.columns.items() if n not in empty})


def _width(cells: list[str]) -> int:
    """The number of cells without the empty ones that a spreadsheet adds at the end."""
    return max(index for index, cell in enumerate(cells) if cell) + 1


def _has_decimal_commas(lines: list[tuple[int, list[str]]]) -> bool:
    """Whether some number has a comma that cannot be a thousands separator."""
    return any(
        "," in cell and _NUMBER.fullmatch(cell.replace(",", ".")) and not _THOUSANDS.fullmatch(cell)
        for _, cells in lines
        for cell in cells
    )


def _row(cells: list[str], layout: _Layout, decimal_comma: bool) -> Row:
    if _width(cells) > layout.width or len(cells) <= max(layout.columns.values()):
        expected = f"the header has {layout.width}"
        if layout is _TUM_LAYOUT:
            expected = f"TUM has 8 ({' '.join(_TUM)}); other tables need a header such as time,x,y"
        raise ValueError(f"{_width(cells)} values, but {expected}")
    texts = {name: _plain(cells[at], name, decimal_comma) for name, at in layout.columns.items()}
    stamp_ns = Decimal(texts["time"]) * layout.time_unit_ns
    if "fraction" in texts:
        fraction_ns = Decimal(texts["fraction"]) * layout.fraction_unit_ns
        whole = stamp_ns / 10**9 == (stamp_ns / 10**9).to_integral_value()
        if not fraction_ns.is_finite() or not 0 <= fraction_ns < 10**9 or not whole:
            raise ValueError(
                f"{texts['time']} and {texts['fraction']} are not whole seconds and a part of one"
            )
        stamp_ns += fraction_ns
    if not stamp_ns.is_finite() or not 0 <= stamp_ns < _MAX_STAMP_NS:
        raise ValueError(
            f"{texts['time']} is not a time in seconds; for another unit, "
            "name the column time_ms, time_us or time_ns"
        )
    position = [float(texts.get(axis, 0.0)) for axis in "xyz"]
    if any(map(math.isinf, position)):
        raise ValueError("the position is infinite")
    oriented = all(name in texts for name in _TUM[4:])
    orientation = [float(texts[name]) for name in _TUM[4:]] if oriented else None
    return round(stamp_ns), position, orientation


def _plain(cell: str, column: str, decimal_comma: bool) -> str:
    """The cell as Python writes a number."""
    if not cell and column in _TUM[1:]:
        return "nan"  # a dropout
    text = cell.replace("\N{MINUS SIGN}", "-")
    if decimal_comma and "." in text and _THOUSANDS.fullmatch(text.replace(".", ",")):
        raise ValueError(f"{column} is {cell!r}, which is ambiguous in a file with decimal commas")
    if decimal_comma and "." not in text:
        text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text) and text.lower() != "nan":
        raise ValueError(f"{column} is {cell[:40]!r}; write it as a plain number, such as 1234.5")
    return text
