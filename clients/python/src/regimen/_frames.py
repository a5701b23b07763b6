"""pandas data as a table of JSON Lines, whose numbers and dates leave the service nothing to guess."""

import json
import math
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from regimen._answers import Json
from regimen._transport import Body, is_missing, plain

DATE_COLUMNS = ("at", "date", "datetime", "timestamp")
# The service builds dates from columns that have such words in their names.
CALENDAR_WORDS = re.compile(
    r"\b(date|datetime|timestamp|datum|fecha|ds|dt|year|jahr|quarter|month|monat|week|kw|day|period"
    r"|time|hour|hr|uhrzeit|interval|slot)\b"
)
DATE_TEXT = re.compile(
    r"\s*(\d{1,4}[-/.]\d{1,2}|\d{4}[- ]?[WQ]\d|\d{6}|\d{1,2}\W+[^\W\d]{3,}\W+\d\d"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W+\d)",
    re.IGNORECASE,
)
DATE_TYPES = ("datetime64", "datetime", "date", "period")
FLAGS = ("", "_censored", "_exposure")


@dataclass(frozen=True)
class Table:
    columns: dict[str, list[Any]]
    # The column of the dates; "" for none, and None if the service is to look for them.
    at: str | None
    withheld: list[str]

    def records(self) -> list[Json]:
        rows = zip(*self.columns.values(), strict=True)
        return [dict(zip(self.columns, row, strict=True)) for row in rows]

    def body(self) -> Body:
        # A row of nulls alone would be a blank line, and no period.
        rows = ({name: _or_na(value) for name, value in row.items()} for row in self.records())
        return Body("\n".join(map(json.dumps, rows)).encode(), "application/x-ndjson")

    def options(self) -> list[tuple[str, str]]:
        return [("decimal", "point"), *([] if self.at is None else [("column", f"at={self.at}")])]

    def is_dated(self) -> bool:
        return bool(self.at) and None not in self.columns[str(self.at)]


def is_pandas(data: object) -> bool:
    # Whoever passes a frame has imported pandas, so nobody else needs to have it.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.Series | pandas.DataFrame)


def only(series: Sequence[str]) -> str:
    if len(series) > 1:
        raise ValueError(f"bare numbers do not say which of {series} they are; pass dicts")
    return series[0]


def table(
    data: Any, series: Sequence[str], at: str | bool = True, predictors: Sequence[str] = ()
) -> Table:
    """With no `series`, or if one has no column, all columns go to the service."""
    frame = data if data.ndim == 2 else _as_frame(data, series)
    columns = {_name(label): frame.iloc[:, place] for place, label in enumerate(frame.columns)}
    if len(columns) < frame.shape[1]:
        raise ValueError(f"two of the columns {list(frame.columns)} have one name")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    dates = _dates(columns, levels, [*series, *predictors], at)
    fields = {_folded(name + flag) for name in series for flag in FLAGS} | {
        *map(_folded, predictors)
    }
    has_all = bool(series) and {*map(_folded, series)} <= {*map(_folded, columns)}

    def is_sent(name: str) -> bool:
        is_calendar = dates != "" and CALENDAR_WORDS.search(_folded(name))
        return not has_all or name == dates or _folded(name) in fields or bool(is_calendar)

    sent = {name: cells(column) for name, column in columns.items() if is_sent(name)}
    return Table(sent, dates, [name for name in columns if name not in sent])


def _as_frame(values: Any, series: Sequence[str]) -> Any:
    """A series is one row of a frame if its labels are names, and else one column."""
    if values.index.inferred_type != "string" or _holds_dates(values.index):
        return values.to_frame(only(series or ["values"]))
    if series and not {*map(_folded, series)} & {*map(_folded, values.index)}:
        raise ValueError(
            f"the labels {list(values.index[:5])} are neither dates nor any of {list(series)}; "
            "pass `.to_numpy()` if each value is a period"
        )
    return values.to_frame().T.infer_objects()


def _dates(
    columns: dict[str, Any], levels: list[Any], series: Sequence[str], at: str | bool
) -> str | None:
    """As `Table.at`. An index that holds the dates is added to the columns."""
    if at is False:
        return ""
    if isinstance(at, str):
        columns |= {str(one.name): one for one in levels if one.name == at and at not in columns}
        if at not in columns:
            raise ValueError(f"`at` names {at!r}, which is neither a column nor in the index")
        return at
    others = {name: column for name, column in columns.items() if name not in series}
    for known in DATE_COLUMNS:
        if named := [name for name in others if _folded(name) == known]:
            return named[0]
    dated = [level for level in levels if _holds_dates(level)]
    if len(dated) == 1:
        columns["at"] = dated[0]
        return "at"
    if not dated:
        # Such as the levels `year` and `month`.
        parts = [level for level in levels if CALENDAR_WORDS.search(_folded(level.name))]
        columns |= {_name(level.name): level for level in parts}
        dated = [column for column in others.values() if _holds_dates(column)]
        if len(dated) < 2 and all(CALENDAR_WORDS.search(_folded(one.name)) for one in dated):
            return None
    raise ValueError(
        f"{[one.name for one in dated]} may or may not date the rows; "
        "pass the one that does as `at=`, or `at=False` for none"
    )


def _holds_dates(values: Any) -> bool:
    kind = sys.modules["pandas"].api.types.infer_dtype(values)
    if kind == "categorical":
        return _holds_dates(values.astype(object))
    is_text = kind == "string" and len(values.dropna()) > 0
    is_named = _folded(values.name) in DATE_COLUMNS and values.dtype.kind in "iu"
    return (
        kind in DATE_TYPES or is_named or (is_text and all(map(DATE_TEXT.match, values.dropna())))
    )


def cells(column: Any) -> list[Any]:
    if column.dtype.kind == "f" and column.dtype.itemsize < 8:
        # A narrow 0.1 is to be 0.1, and not 0.10000000149.
        column = column.astype("string").astype("Float64")
    return [cell(value) for value in column.tolist()]


def cell(value: Any) -> object:
    if is_missing(value):
        return None
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, date) or hasattr(value, "start_time"):
        return str(plain(value)).removesuffix("T00:00:00")
    try:
        converted = plain(value)
    except TypeError:
        return str(value)
    return cell(converted) if isinstance(converted, int | float) else str(value)


def _or_na(value: object) -> object:
    return "NA" if value is None else value


def _name(label: object) -> str:
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


def _folded(label: object) -> str:
    return " ".join(_name(label).replace("_", " ").lower().split())
