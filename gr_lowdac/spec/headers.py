"""Finding a table's header, and in it the wanted columns and their units."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gr_lowdac.errors import LowdacError
from gr_lowdac.spec.text import plain
from gr_lowdac.spec.values import Units

COMMENT_MARKS = "#%!"

_TITLE_LINES = 500
_TITLE_CHARACTERS = 50_000
_LINES_OF_A_CELL = 20  # a spreadsheet's cell may have line breaks
_FILLERS = {"in", "per", "no", "nr", "num", "number", "index", "idx", "id"}
# Between blanks, a unit belongs to the name before it, as in "Theta [deg.]" and "Gain dB".
_SPACED_CELL = re.compile(
    r"(?i)\S+?(?:\s{0,20}\[[^\]]{0,20}\]|\s{1,20}\([^)]{0,20}\)"
    r"| (?:db\S*|deg|rad|[pn]s|[kmg]?hz|mm))?(?=\s|$)"
)
_QUALIFIERS = {"error", "err", "rel", "relative", "measured", "normalized", "normalised"}
_PASSED_OVER = _FILLERS | _QUALIFIERS


@dataclass(frozen=True)
class Column:
    """A column that is wanted.

    Attributes:
        names: A pattern for the header's words before its unit, in lower case. Of several columns
            that match, one with the first name wins.
        units: Without "" among them, the header or each cell must state one.
        largest: No true value is beyond this.
        lowest: What -inf, or anything lower than this, stands for.
        vague: A pattern for names that need a unit all the same.
        may_be_zeros: Whether to advise those, if it was not measured.
    """

    names: str
    units: Units
    largest: float
    required: bool = True
    lowest: float | None = None
    vague: str | None = None
    may_be_zeros: bool = False


@dataclass(frozen=True)
class Place:
    """A column as a file has it. Its `unit` is None if each cell must state one."""

    index: int
    unit: str | None

    def cell(self, row: Sequence[str]) -> str:
        return plain(row[self.index]).strip().strip("\"'") if self.index < len(row) else ""


@dataclass(frozen=True)
class Header:
    """`end` counts the lines down to its last. A `delimiter` of " " stands for any blanks."""

    end: int
    delimiter: str
    cells: list[str]
    places: dict[str, Place]

    def fits(self, line: str) -> bool:
        """Whether a line has numbers where this header expects them."""
        cells = line.split(self.delimiter.strip() or None)
        return all(re.search(r"\d", place.cell(cells)) for place in self.places.values())

    def with_units(self, cells: Sequence[str], wanted: Mapping[str, Column]) -> "Header | None":
        """With the units of a row below it; None if that is no row of units."""
        places = dict(self.places)
        for name, place in self.places.items():
            words = _words(place.cell(cells))
            if words := [word for word in words if word not in _FILLERS]:
                units = wanted[name].units
                unit = _unit(" ".join(words), units)
                if unit is None or (place.unit and units[place.unit] != units[unit]):
                    return None
                places[name] = replace(place, unit=unit)
        has_numbers = any(re.search(r"\d", cell) for cell in cells)
        return None if has_numbers else replace(self, places=places)


def find_header(path: Path, lines: Sequence[str], wanted: Mapping[str, Column]) -> Header:
    """The line above the first numbers that names every required column.

    A title may name them all too, as "Element gain over angle" does, so the last such line counts.
    """
    required = [name for name, column in wanted.items() if column.required]
    fault = f"{path} has no column {' or '.join(required)}; its header must name them"
    fewest, searched = len(required), 0
    headers: list[Header] = []
    for index, line in enumerate(lines[:_TITLE_LINES]):
        if (searched := searched + len(line)) > _TITLE_CHARACTERS:
            break
        is_comment = line.lstrip().startswith(tuple(COMMENT_MARKS))
        if not is_comment and (fitting := [header for header in headers if header.fits(line)]):
            headers = fitting
            break
        for header in _readings(lines, index, wanted):
            if header.delimiter == " " and _is_cut_otherwise(line, lines[index + 1 : index + 2]):
                continue
            if not (lacking := [name for name in required if name not in header.places]):
                headers.append(header)
            elif len(lacking) < fewest:
                fewest, units = len(lacking), ", ".join(filter(None, wanted[lacking[0]].units))
                fault = (
                    f"{path}, line {index + 1}: the header has no column {' or '.join(lacking)}; "
                    f"it must name {', '.join(required)}"
                    + f", with {lacking[0]} in one of: {units}" * bool(units)
                    + ". If it was not measured, fill it with zeros"
                    * wanted[lacking[0]].may_be_zeros
                )
    if not headers:
        raise LowdacError(fault)
    header = max(headers, key=lambda each: (each.delimiter != " ", each.end))
    for name, column in wanted.items():
        if len(places := _best_places(header.cells, column)) > 1:
            both = " and ".join(repr(header.cells[place.index][:40]) for place in places[:2])
            raise LowdacError(
                f"{path}, line {header.end}: two columns could be {name}, {both}; rename one"
            )
    return header


def _is_cut_otherwise(line: str, following: Sequence[str]) -> bool:
    """Whether the next line has as many of some delimiter, so that blanks are only in names."""
    return any(0 < line.count(mark) == row.count(mark) for mark in ",;" for row in following)


def _readings(lines: Sequence[str], index: int, wanted: Mapping[str, Column]) -> Iterator[Header]:
    """A line as a header, for each delimiter that it has."""
    first = re.sub(rf"^ *[{COMMENT_MARKS}]+(?= *[\w\"])", "", plain(lines[index]))
    if not re.search(r"[a-zA-Z]{2}", first):
        return
    record = first, *lines[index + 1 : index + _LINES_OF_A_CELL]
    for delimiter in "\t;, ":
        if delimiter == " ":
            cells, count = _SPACED_CELL.findall(first), 1
        else:
            ended = (f"{plain(line)}\n" for line in record)
            reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
            try:
                cells, count = [cell.strip() for cell in next(reader)], reader.line_num
            except csv.Error:  # a quote that is never closed
                continue
        if len(cells) > 1:
            found = {name: _best_places(cells, column) for name, column in wanted.items()}
            places = {name: each[0] for name, each in found.items() if each}
            yield Header(index + count, delimiter, cells, places)


def _best_places(cells: Sequence[str], column: Column) -> list[Place]:
    """Of the cells that could name the column, those that do so most plainly."""
    header = re.compile(f"({column.names.replace(' ', ' ?')}) ?({_any_of(column.units)})?")
    ranked: dict[tuple[bool, bool], list[Place]] = {}
    for index, cell in enumerate(cells):
        words = _words(cell)
        text = " ".join(word for word in words if word not in _PASSED_OVER)
        if not (match := header.fullmatch(text)):
            continue
        unit = _unit(match[2], column.units) if match[2] else ""
        if unit not in column.units or (not unit and column.vague and re.match(column.vague, text)):
            unit = None
        rank = match[1] != column.names.partition("|")[0], not _QUALIFIERS.isdisjoint(words)
        ranked.setdefault(rank, []).append(Place(index, unit))
    return ranked[min(ranked)] if ranked else []


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\W_]+|°", cell.lower())


def _any_of(units: Units) -> str:
    return "|".join(filter(None, units)).replace("/", " ?")


def _unit(words: str, units: Units) -> str | None:
    """The unit that is written so, with a space or nothing for its slash."""
    return next((u for u in units if u.replace("/", "") == words.replace(" ", "")), None)
