"""Which rows of a riding list are people, and which unit each rides when it is written only once."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from listener.config.sheets import Block, SheetRow

_REMARK = re.compile(
    r"\W*(?:(?:grand |sub ?)?totals?|(?:head ?)?count|(?:last )?(?:updated?|revised|modified)|rev(?=\W+\d)"
    r"|approved|signed|generated|effective|as of|notes?|confidential|staffing|end of|page \d+)(?:$|[\s:.])"
    r"|(?:printed|prepared)\b|.*\btotal$",
    re.IGNORECASE,
)
_SECTION = re.compile(
    r"\b(?:shift|platoon|station|division|roster|riding|list|crews?|company|department|dept|fire|staff|personnel|duty"
    r"|officers|chiefs|captains|lieutenants|firefighters|drivers|members|volunteers|reserves?|probationary|juniors"
    r"|admin\w*|leave|vacation)\b",
    re.IGNORECASE,
)
_DITTO = re.compile(r"[\"”“'’〃]+|ditto|same", re.IGNORECASE)
_NAMES = ("name", "surname", "first_name")
UnitIn = Callable[[str], str | None]  # the unit that a heading names


@dataclass
class Crews:
    rows: list[SheetRow] = field(default_factory=list)
    remarks: list[SheetRow] = field(default_factory=list)
    carried: int = 0  # members whose unit is only that of the row above


def _is_remark(row: SheetRow, has_names: bool, is_last: bool) -> bool:
    name = row["name"] or row["surname"]
    text = row.written[0]
    # Beside a name, "Approved" is more likely a member's status than a footer.
    if _REMARK.match(name or text) or name.isdecimal() or (_REMARK.match(text) and re.search(r"(?i):|\bby\b", text)):
        return True
    if len(row.written) > 1:
        return False
    if name:
        plain = re.sub(r"\(.*?\)|\[.*?\]|#\d+|\s[-–—/]\s.*", "", text)  # "Pat Okafor (B shift)" is a member
        return bool(_SECTION.search(plain) or re.search(r":|\d[-/]\d|^\*+ ", plain) or len(plain.split()) > 6)
    # A unit with no crew and an unusual name looks just like a footer. The note says which was assumed.
    return not row["unit"] or bool(has_names and (is_last or _SECTION.search(text) or len(text.split()) > 3))


def _is_written_once(block: Block) -> bool:
    """A list that repeats a unit, has few blanks, or is in the order of its names, means "none" by a blank."""
    riders = [row for row in block.rows if any(row[column] for column in _NAMES)]
    units = [row["unit"] for row in riders]
    names = [row["surname"] or row["name"].split(",")[0].rpartition(" ")[2] for row in riders]
    is_repeated = any(unit and unit == following for unit, following in zip(units, units[1:], strict=False))
    return not is_repeated and 3 * units.count("") >= len(units) and not (len(names) > 5 and names == sorted(names))


def read_crews(block: Block, unit_in: UnitIn) -> Crews:
    crews, may_carry = Crews(), _is_written_once(block)
    has_names = any(column in row.cells for row in block.rows[:1] for column in _NAMES)
    heading = next(filter(None, map(unit_in, reversed(block.above))), None) if has_names else None
    before: SheetRow | None = None
    for row in block.rows:
        is_unit = has_names and len(row.written) == 1 and unit_in(row.written[0])
        if is_unit:
            heading, before = is_unit, None
            crews.rows.append(replace(row, cells={"unit": is_unit}))
        elif _is_remark(row, has_names, row is block.rows[-1]):
            heading = before = None
            crews.remarks.append(row)
        elif any(row.cells.values()):
            above = before["unit"] if before and before.line == row.line - 1 else ""
            if _DITTO.fullmatch(row["unit"]):
                row = replace(row, cells=row.cells | {"unit": above})
            elif row["unit"]:
                heading = None
            elif heading or (may_carry and above):
                crews.carried += not heading
                row = replace(row, cells=row.cells | {"unit": heading or above})
            crews.rows.append(before := row)
    return crews
