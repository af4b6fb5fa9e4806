"""The questions that a table can raise, and the settings that answer them."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from engine.errors import InputError
from engine.settings import Settings, setting


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class DateOrder(StrEnum):
    DAY_FIRST = "dmy"
    MONTH_FIRST = "mdy"
    YEAR_FIRST = "ymd"


@dataclass(frozen=True)
class TableSettings(Settings):
    """Each is taken from the file unless it is given."""

    decimal_mark: DecimalMark | None = setting(None, "Decimal mark", "Settles numbers like 1,234.", advanced=True)
    date_order: DateOrder | None = setting(None, "Date order", "Settles dates like 01/02/2024.", advanced=True)
    encoding: str | None = setting(None, "Encoding", "Such as cp1250, for a table that is not Unicode.", advanced=True)
    sheet: str | None = setting(None, "Sheet", "The sheet of a workbook that holds the table.", advanced=True)


class AmbiguityError(InputError):
    """The file allows several readings. `choices` maps values of the `TableSettings` field `setting` to meanings."""

    def __init__(self, question: str, file: str, place: str | None, setting: str, choices: Mapping[str, str]) -> None:
        self.question, self.setting, self.choices = question, setting, dict(choices)
        super().__init__(f"{question} Answer with --{setting.replace('_', '-')} {' or '.join(choices)}", file, place)

    def __reduce__(self) -> tuple[Any, ...]:
        # Background jobs hand their errors over by pickling.
        return type(self), (self.question, self.file, self.place, self.setting, self.choices)
