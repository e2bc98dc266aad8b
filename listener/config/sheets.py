"""Finds the tables that a person keeps in a spreadsheet, and what each of their columns holds."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, pairwise, product
from pathlib import Path
from string import ascii_uppercase

from listener.base.errors import InputError
from listener.base.textfiles import suggestion
from listener.config.grids import TITLE_LINES, Grid, Line, read_grids

Columns = Mapping[str, Sequence[str]]  # what we call a column, and the headings that it may have, best first
IGNORED = "ignore"
_LETTERS = [*ascii_uppercase, *map("".join, product(ascii_uppercase, repeat=2))]
_SHIFT = r"(?:[a-z]|\d|\d[a-z]{2}|day|night|red|blue|green|gold|black)_(?:shift|platoon)|(?:shift|platoon)_[^_]+"


@dataclass(frozen=True)
class Form:
    """What one kind of list looks like."""

    columns: Columns
    owners: Sequence[str] = ()  # the columns that say whose row it is. A second of one begins another table
    guess: Callable[[list[Line]], list[str]] | None = None  # each column's meaning in a file with no header, if any

    @property
    def meanings(self) -> list[str]:
        return list(dict.fromkeys([*self.columns, IGNORED]))


@dataclass(frozen=True)
class Layout:
    """What a person has said about a file. It outranks the headings."""

    columns: Mapping[str, str] = field(default_factory=dict)  # by letter or by heading
    tabs: Sequence[str] = ()  # to read, and no others

    @classmethod
    def of(cls, columns: Sequence[str] | None, tabs: Sequence[str] | None = None) -> Layout:
        """From texts such as "B=radio_id"."""
        pairs = (text.rpartition("=") for text in columns or ())
        return cls({place.strip(): meaning.strip() for place, _, meaning in pairs}, tuple(tabs or ()))


@dataclass(frozen=True)
class SheetRow:
    line: int
    cells: dict[str, str]  # every column that its table has
    tab: str = ""  # if there are several
    written: tuple[str, ...] = ()  # its different texts, in columns that are not read too

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    @property
    def place(self) -> str:
        return f"{self.tab}, line {self.line}" if self.tab else f"line {self.line}"


@dataclass(frozen=True)
class Column:
    letter: str
    heading: str
    meaning: str  # empty if it is not understood
    examples: tuple[str, ...]


@dataclass(frozen=True)
class Block:
    """The rows under one header, of one of the tables that stand side by side there."""

    above: tuple[str, ...]  # the titles over it
    rows: tuple[SheetRow, ...]


@dataclass
class Sheet:
    """What was understood. With a `fault` it is not fit for use, and its outline helps a person to say why."""

    outline: list[Column] = field(default_factory=list)  # of its first table
    tabs: dict[str, bool] = field(default_factory=dict)  # whether each was read
    blocks: list[Block] = field(default_factory=list)
    columns: set[str] = field(default_factory=set)
    unread: list[str] = field(default_factory=list)  # the other headings, as written
    notes: list[str] = field(default_factory=list)
    fault: str | None = None

    @property
    def rows(self) -> list[SheetRow]:
        return [row for block in self.blocks for row in block.rows if any(row.cells.values())]


def heading_key(written: str) -> str:
    """ "Radio ID:" is `radio_id`, and "Radio #" is `radio`."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", written).lower()))


def plain_number(written: str) -> str:
    """A whole number without what a spreadsheet adds to it. Other text is left as it is."""
    if match := re.fullmatch(r"(\d)[.,]?(\d*)E\+(\d{1,2})", written, re.IGNORECASE):
        if len(match[2]) < int(match[3]):
            raise ValueError(f"the spreadsheet rounded {written}. Format that column as text")
        return match[1] + match[2][: int(match[3])]
    return re.sub(r"[.,]0{1,2}$|(?<=\d)[,. '’](?=\d{3}\b)", "", written)


def left_out(rows: Sequence[SheetRow]) -> list[str]:
    """A note that names the rows, if there are any."""
    named = list(dict.fromkeys(f"{row.place} ('{row.written[0][:40]}')" for row in rows))
    more = f", and {len(named) - 10} more" if len(named) > 10 else ""
    return [f"Left out as headings or remarks: {', '.join(named[:10])}{more}"] if named else []


def read_sheet(path: Path, form: Form, layout: Layout | None = None) -> Sheet:
    if (sheet := survey_sheet(path, form, layout or Layout())).fault:
        raise InputError(sheet.fault)
    return sheet


def survey_sheet(path: Path, form: Form, layout: Layout) -> Sheet:
    reader = _Reader(path, form, layout)
    try:
        reader.read()
    except InputError as error:
        reader.sheet.fault = str(error)
    return reader.sheet


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"\d[\d.,]*", cell))


def _rejoined(header: list[str]) -> list[str]:
    """DSD-FME's header has "Mode(A- Allow, B - Block)" with no quotes round it."""
    cells: list[str] = []
    for n, cell in enumerate(header):
        if cells and cells[-1].count("(") > cells[-1].count(")") and ")" in "".join(header[n:]):
            cells[-1] += f", {cell}"
        else:
            cells.append(cell)
    return cells


def _places(meanings: list[str]) -> dict[str, list[int]]:
    places: dict[str, list[int]] = defaultdict(list)
    for n, meaning in enumerate(meanings):
        if meaning not in ("", IGNORED):
            places[meaning].append(n)
    return places


def _span(*tables: dict[str, list[int]]) -> set[int]:
    return {n for table in tables for found in table.values() for n in found}


def _lettered(places: Iterable[int]) -> str:
    return ", ".join(_LETTERS[n] for n in places)


class _Reader:
    def __init__(self, path: Path, form: Form, layout: Layout) -> None:
        self._path, self._form, self._layout, self.sheet = path, form, layout, Sheet()
        self._known = {heading: column for column, headings in form.columns.items() for heading in headings}
        self._chosen = {heading_key(place.lower()): heading_key(held) for place, held in layout.columns.items()}
        self._used_choices: set[str] = set()
        self._first_keys: dict[str, str] = {}

    def read(self) -> None:
        grids = [grid for grid in read_grids(self._path, self._fit) if grid.lines]
        self.sheet.tabs = {grid.tab: False for grid in grids if grid.tab}
        for grid in self._wanted(grids):
            if grid.tab:
                self.sheet.tabs[grid.tab] = True
            self._read_grid(grid.lines, grid.tab if len(grids) > 1 else "")
            self._note([f"It seems to be saved for {grid.saved_for}. Check its accents"] if grid.saved_for else [])
        if not grids:
            raise self._no_header()
        for place in self._layout.columns:
            if heading_key(place.lower()) not in self._used_choices:
                raise InputError(f"{self._path}: it has no column '{place}'. Give a letter or a heading, as in B=name")
        self._note(f"The column '{heading}' is not understood, and was left out" for heading in self.sheet.unread)
        if len(read := [tab for tab, is_read in self.sheet.tabs.items() if is_read]) > 1:
            self._note([f"These tabs were read as one list: {', '.join(read)}"])
        if not self._layout.tabs and (others := [tab for tab in self.sheet.tabs if tab not in read]):
            self._note([f"These tabs hold no such list, and were left out: {', '.join(others)}"])

    def _note(self, notes: Iterable[str]) -> None:
        self.sheet.notes = list(dict.fromkeys([*self.sheet.notes, *notes]))

    def _no_header(self) -> InputError:
        examples = ", ".join(islice(self._form.columns, 3))
        return InputError(f"{self._path}: no header row. Add one ({examples}), or say which column is which")

    def _wanted(self, grids: list[Grid]) -> list[Grid]:
        """A tab of telephone numbers has names too, and nothing else that is understood."""
        for tab in self._layout.tabs:
            if tab not in self.sheet.tabs:
                raise InputError(f"{self._path}: it has no tab '{tab}'. {suggestion(tab, self.sheet.tabs)}")
        if self._layout.tabs:
            return [grid for grid in grids if grid.tab in self._layout.tabs]
        counts = [self._fit(grid.lines)[0][0] for grid in grids]
        return [grid for grid, count in zip(grids, counts, strict=True) if count >= min(2, max(counts))]

    def _heading_meaning(self, heading: str, is_alone: bool = False) -> str:
        """ "B Shift Radio", "Radio 2" and "Radio (B)" are all radios. "B Shift" beside others holds its names."""
        if (key := heading_key(heading)) in self._known or not self._form.owners or len(key) > 100:
            return "" if "#" in heading and self._known.get(key) == "name" else self._known.get(key, "")
        bare = re.sub(_SHIFT, "", heading_key(re.sub(r"(?i)\((?![^)]*hex).*\)", "", heading))).strip("_")
        if not bare and re.search(_SHIFT, key) and not is_alone and "name" in self._form.owners:
            return "name"
        return self._known.get(re.sub(r"^[a-d]_|_[a-d]$|_?[1-9]$", "", bare), "")

    def _worth(self, cells: list[str]) -> tuple[int, int]:
        """As a header: how many kinds of column it names, and how many of them plainly."""
        written = [cell for cell in _rejoined(cells) if cell]
        meanings = {
            (len(key := heading_key(cell.lower())) > 2 and self._chosen.get(key))
            or self._heading_meaning(cell, len(written) == 1)
            for cell in written
        } - {""}
        is_data = _is_number(cells[0]) or (len(meanings) < 2 and any(map(_is_number, written)))
        return (0, 0) if is_data else (len(meanings), sum(heading_key(cell) in self._known for cell in written))

    def _fit(self, lines: list[Line]) -> tuple[tuple[int, int], int, int, int]:
        first = [cells for _, cells in lines[:TITLE_LINES]]
        split = [cells for cells in first if len(cells) > 1]
        worth = max(map(self._worth, first), default=(0, 0))
        return worth, sum(cells[0].isdecimal() for cells in split), len(split), max(map(len, first), default=0)

    def _read_grid(self, lines: list[Line], tab: str) -> None:
        top = max(range(len(lines[:TITLE_LINES])), key=lambda n: self._worth(lines[n][1]))
        # A title such as "Talkgroups" over bare rows names one column of many.
        is_title = self._form.guess and sum(map(bool, lines[top][1])) == 1 and any(lines[-1][1][1:])
        if is_title or not self._worth(lines[top][1])[0]:
            self._read_bare(lines, tab)
            return
        starts = [top, *(n for n in range(top + 1, len(lines)) if self._is_header(lines[n][1], lines[top][1]))]
        for start, end in pairwise([*starts, len(lines)]):
            header = _rejoined(lines[start][1])
            meanings = [self._heading_meaning(heading) for heading in header]
            above = lines[:top] if start == top else lines[start - 1 : start]
            self._read_table(header, meanings, above, lines[start + 1 : end], tab)

    def _is_header(self, cells: list[str], first: list[str]) -> bool:
        """Lower down, where the next shift or page begins."""
        known = {key for cell in cells if cell and (key := heading_key(cell)) in self._known}
        return cells == first or (len(known) > 1 and 2 * self._worth(cells)[0] > len(set(filter(None, cells))))

    def _read_bare(self, lines: list[Line], tab: str) -> None:
        width = max(len(cells) for _, cells in lines)
        header, guessed = [""] * width, self._form.guess(lines) if self._form.guess else []
        has_digits = [any(map(str.isdigit, "".join(cells))) for _, cells in lines[:2]]
        if not guessed and has_digits == [False, True]:  # headings that we do not know
            header, lines = [*lines[0][1], *header][:width], lines[1:]
        self._read_table(header, [*guessed, *[""] * width][:width], [], lines, tab)
        if not self.sheet.columns:
            raise self._no_header()
        if guessed:
            taken = (f"{c.letter} as {c.meaning}" for c in self.sheet.outline if c.meaning not in ("", IGNORED))
            self._note([f"It has no header row. Its columns were taken thus: {', '.join(taken)}"])

    def _with_choices(self, header: list[str], meanings: list[str]) -> list[str]:
        keys, chosen = [heading_key(heading.lower()) for heading in header], []
        for letter, key, meaning in zip(map(str.lower, _LETTERS), keys, meanings, strict=False):
            # A letter is the first table's. Another tab may have its columns in another order.
            by_letter = letter not in keys and self._first_keys.setdefault(letter, key) == key
            place = key if key and key in self._chosen else letter if by_letter else None
            if place is not None and place in self._chosen:
                self._used_choices.add(place)
                choices = self._form.meanings
                meaning = said if (said := self._chosen[place]) in choices else self._known.get(said, "")
                if not meaning:
                    raise InputError(f"{self._path}: no column can hold '{said}'. {suggestion(said, choices)}")
            chosen.append(meaning)
        with suppress(InputError):  # to ignore a shift's names is to ignore its radios too
            tables = self._side_by_side(_places(meanings), header)
            owned = [[n for owner in self._form.owners for n in table.get(owner, ())] for table in tables]
            wanted = [t for t, own in zip(tables, owned, strict=True) if any(chosen[n] != IGNORED for n in own)]
            for n in _span(*tables) - _span(*wanted) if wanted else ():
                chosen[n] = IGNORED
        return chosen

    def _read_table(
        self, header: list[str], meanings: list[str], above: list[Line], lines: list[Line], tab: str
    ) -> None:
        meanings, sheet = self._with_choices(header, meanings), self.sheet
        is_first = not sheet.outline
        for n, (heading, meaning) in enumerate(zip(header, meanings, strict=True)):
            examples = tuple(islice((cells[n] for _, cells in lines if n < len(cells) and cells[n]), 3))
            if is_first and (heading or examples):
                sheet.outline.append(Column(_LETTERS[n], heading, meaning, examples))
            if not meaning and (heading or examples) and (heading or _LETTERS[n]) not in sheet.unread:
                sheet.unread.append(heading or _LETTERS[n])
        places = _places(meanings)
        sheet.columns |= places.keys()
        for number, cells in lines:
            if any(cells[len(header) :]):
                where = SheetRow(number, {}, tab).place
                raise InputError(
                    f"{self._path}, {where}: more cells than headings. Put quotes round a value with a comma"
                )
        tables = self._side_by_side(places, header)
        if len(tables) > 1:
            self._note([f"{len(tables)} lists that stand side by side were read as one"])
        for table in tables:
            self._note(
                f"Columns {_lettered(found)} each hold a {column}, and only one is read from a row"
                for column, found in table.items()
                if len(found) > 1
            )
            is_whole = len(tables) == 1 and IGNORED not in meanings
            span = range(len(header)) if is_whole else sorted(_span(table))
            titles = tuple(cells[n] for _, cells in above for n in span if n < len(cells) and cells[n])
            sheet.blocks.append(Block(titles, tuple(self._rows(table, span, header, lines, tab))))

    def _rows(
        self, table: dict[str, list[int]], span: Sequence[int], header: list[str], lines: list[Line], tab: str
    ) -> Iterator[SheetRow]:
        def rank(column: str, n: int) -> int:
            headings, key = self._form.columns[column], heading_key(header[n])
            return headings.index(key) if key in headings else -1

        best_first = {column: sorted(found, key=lambda n: rank(column, n)) for column, found in table.items()}
        for number, cells in lines:
            cells = cells + [""] * (len(header) - len(cells))
            values = {column: next((cells[n] for n in found if cells[n]), "") for column, found in best_first.items()}
            if written := tuple(dict.fromkeys(cells[n] for n in span if cells[n])):
                yield SheetRow(number, values, tab, written)

    def _side_by_side(self, places: dict[str, list[int]], header: list[str]) -> list[dict[str, list[int]]]:
        """Each table's columns. One that stands beside them all, such as the unit, belongs to each."""
        owners = next((places[column] for column in self._form.owners if len(places.get(column, ())) > 1), [])
        are_adjacent = not owners or not any(owners[0] < n < owners[-1] for n in _span(places) - set(owners))
        keys = [heading_key(header[n]) for n in owners]
        # "Name" beside "Full name" is one person.
        is_one = are_adjacent or sum(len(found) > 1 for found in places.values()) == 1
        if not owners or (is_one and len(set(keys)) == len(keys) and all(key in self._known for key in keys)):
            return [places]
        tables: list[dict[str, list[int]]] = [{} for _ in owners]
        for column, found in places.items():
            each, spare = divmod(len(found), len(owners))
            is_shared = found[-1] < owners[0] or (are_adjacent and found[0] > owners[-1])
            if spare and not is_shared:
                raise InputError(
                    f"{self._path}: lists stand side by side in columns {_lettered(owners)}, and column "
                    f"{_LETTERS[found[-1]]} could belong to any of them. Give each the same columns, or ignore some"
                )
            for n, table in enumerate(tables):
                table[column] = found if spare else found[n * each : (n + 1) * each]
        return tables
