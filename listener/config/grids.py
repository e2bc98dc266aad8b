"""The cells of a CSV file or a workbook, as text. Whatever size a file claims, reading it takes little memory."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from listener.base.errors import InputError
from listener.base.textfiles import MAX_TEXT_BYTES, code_page, read_text

Line = tuple[int, list[str]]  # its number in the file, and its cells
MAX_ROWS, MAX_COLUMNS, TITLE_LINES = 100_000, 120, 20
_MAX_CELLS, _MAX_TABS, _LONGEST_CELL = 2_000_000, 60, 5000
_MAX_XML_TAGS, _MAX_STYLE_TAGS = 800_000, 150_000  # each may become an object
_OTHER_FORMATS = (".xls", ".xlsb", ".ods", ".numbers", ".pdf", ".doc", ".docx")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})""")


@dataclass(frozen=True)
class Grid:
    tab: str  # a CSV file's has no name
    lines: list[Line]  # those with something in them, all as wide as their headings may be
    saved_for: str | None = None  # a computer whose encoding could only be guessed


def read_grids(path: Path, fit: Callable[[list[Line]], Any]) -> list[Grid]:
    """A CSV file is split at the delimiter whose first lines `fit` best."""
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{path}: a {path.suffix} file cannot be read. Save it as .xlsx or CSV")
    if path.suffix.lower() in (".xlsx", ".xlsm") or zipfile.is_zipfile(path):
        return _workbook(path)
    text = read_text(path)
    if sum(map(text.count, ",;\t|\n")) > _MAX_CELLS:
        raise InputError(f"{path}: a sheet may hold at most {_MAX_CELLS:,} cells")
    delimiter = max(",;\t|", key=lambda delimiter: fit(_csv_lines(path, text, delimiter, is_trial=True)))
    page = None if b"\0" in (data := path.read_bytes()) else code_page(data)
    return [Grid("", _csv_lines(path, text, delimiter), {"mac_roman": "Macintosh", "cp850": "MS-DOS"}.get(page or ""))]


def _tidy(cell: str) -> str:
    # A Mac may save an accent apart from its letter.
    cell = " ".join(unicodedata.normalize("NFC", cell[:_LONGEST_CELL]).split())
    return re.sub(r'^="(.*)"$|^\'(.*)', r"\1\2", cell)  # the two ways to tell a spreadsheet that digits are text


def _csv_lines(path: Path, text: str, delimiter: str, is_trial: bool = False) -> list[Line]:
    # Strictly, or one stray quotation mark would swallow the rest of the file.
    trimmed = (line.rstrip(" \n") + "\n" for line in io.StringIO(text))
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=not is_trial)
    lines: list[Line] = []
    number = 1
    try:
        for cells in reader:
            if any(cells[MAX_COLUMNS:]) and not is_trial:
                raise InputError(f"{path}, line {number}: a sheet may hold at most {MAX_COLUMNS} columns")
            if any(cells) and any(cells := [_tidy(cell) for cell in cells[:MAX_COLUMNS]]):
                lines.append((number, cells))
            if is_trial and len(lines) > TITLE_LINES:
                break
            if len(lines) > MAX_ROWS:
                raise InputError(f"{path}: a sheet may hold at most {MAX_ROWS:,} rows")
            number = reader.line_num + 1
    except csv.Error as error:
        if not is_trial:
            raise InputError(f"{path}, line {number}: {error}. Check its quotation marks") from error
    return lines


def _workbook(path: Path) -> list[Grid]:
    import openpyxl

    try:
        with path.open("rb") as file:  # or openpyxl would judge it by its name
            _check_size(path, zipfile.ZipFile(file))
            # Any other mode makes an object of each cell in a merged range. The warnings are about styles.
            with (
                warnings.catch_warnings(action="ignore"),
                closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book,
            ):
                return list(_tabs(path, [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or 'not a workbook. Save it as .xlsx or CSV'}") from error
    except Exception as error:  # a damaged workbook fails in whichever parser meets the damage
        raise InputError(f"{path}: the workbook is damaged, or has a password. Save it again as .xlsx") from error


def _too_large(path: Path) -> InputError:
    return InputError(f"{path}: the workbook is too large to read. Copy the list to a new one, or save it as CSV")


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    if sum(part.file_size for part in archive.infolist()) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: a workbook may hold at most {MAX_TEXT_BYTES // 1_000_000} MB, unpacked")
    tags = other_tags = tabs = 0
    for part in archive.infolist():
        data = archive.read(part)
        count = data.count(b"<") - data.count(b"</")
        if re.search(r"worksheets/[^/]*$|sharedStrings", part.filename):
            tags += count
        elif part.filename.endswith((".xml", ".rels")):
            other_tags += count
            tabs += data.count(b"sheetId=")
        if tags > _MAX_XML_TAGS or other_tags > _MAX_STYLE_TAGS or tabs > 10 * _MAX_TABS or b"<!ENTITY" in data:
            raise _too_large(path)


def _tabs(path: Path, sheets: list[Any]) -> Iterator[Grid]:
    from openpyxl.utils import column_index_from_string

    shown, passed = lru_cache(None, typed=True)(_shown), 0  # one long text may stand in every cell
    if len(sheets) > _MAX_TABS:
        raise _too_large(path)
    for sheet in sheets:
        with sheet._get_source() as source:  # read-only sheets do not give their merged ranges
            xml = source.read()
        ranges = sorted(((int(top), column, int(end)) for column, top, end in _MERGED.findall(xml)), reverse=True)
        if (last_row := _last_row(xml)) and last_row > MAX_ROWS:
            raise _too_large(path)
        sheet.reset_dimensions()
        lines: list[Line] = []
        covering: dict[int, tuple[int, str]] = {}  # by column: a merged range's last row, and its text
        for number, row in enumerate(sheet.iter_rows(max_row=last_row, max_col=MAX_COLUMNS, values_only=True), 1):
            if (passed := passed + 1) > MAX_ROWS:
                raise _too_large(path)
            if row.count(None) == len(row):
                continue
            cells = ["" if value is None else shown(value) for value in row]
            while ranges and ranges[-1][0] <= number:
                top, letters, end = ranges.pop()
                if top == number and (column := column_index_from_string(letters.decode()) - 1) < len(cells):
                    covering[column] = end, cells[column]
            for column, (end, text) in covering.items():  # a riding list writes the unit once, beside its whole crew
                if number <= end:
                    cells[column] = text
            if any(cells):
                lines.append((number, cells[: max(n for n, cell in enumerate(cells) if cell) + 1]))
        width = max((len(cells) for _, cells in lines), default=0)
        yield Grid(sheet.title, [(number, cells + [""] * (width - len(cells))) for number, cells in lines])


def _last_row(xml: bytes) -> int | None:
    """That has a value. Formatting may run on for a million more."""
    end = max(map(xml.rfind, (b"</v>", b"</is>", b":v>", b":is>")))
    numbers = re.findall(rb'<(?:\w+:)?row [^<>]*?\br="(\d{1,18})"', xml[: max(0, end)])
    return 1 if end < 0 else max(map(int, numbers), default=None)


def _shown(value: object) -> str:
    return _tidy(str(int(value) if isinstance(value, float) and value.is_integer() else value))
