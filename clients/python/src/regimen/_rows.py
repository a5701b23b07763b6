"""From the shapes that data has in Python to the body of an append."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from regimen._transport import Body, json_body

if TYPE_CHECKING:
    import pandas

Rows: TypeAlias = (
    "Mapping[str, Any] | Iterable[Mapping[str, Any] | float | None] | pandas.DataFrame"
)

DATE_COLUMNS = ("at", "date", "datetime", "timestamp")


def encode(rows: Rows, only_series: Callable[[], str]) -> tuple[Body, bool]:
    """The body, and whether every row surely has a date. `only_series` names bare numbers."""
    # Whoever passes a frame has imported pandas, so nobody else needs to have it.
    if loaded := sys.modules.get("pandas"):
        data: Any = rows
        if isinstance(data, loaded.Series):
            return _table(data.to_frame(only_series()))
        if isinstance(data, loaded.DataFrame):
            return _table(data)
    if isinstance(rows, str | bytes):
        raise TypeError("rows are dicts, numbers or a frame; send a file with `upload`")
    items: list[Any] = _from_mapping(rows) if isinstance(rows, Mapping) else list(rows)
    if not all(isinstance(item, Mapping) for item in items):
        series = only_series()
        items = [item if isinstance(item, Mapping) else {series: item} for item in items]
    records = [{name: _or_missing(value) for name, value in row.items()} for row in items]
    return json_body(records), all(row.get("at") is not None for row in records)


def _from_mapping(fields: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """One row, or a list for each column."""
    if not any(np.ndim(value) for value in fields.values()):
        return [fields]
    shapes = {name: np.shape(value) for name, value in fields.items()}
    if len(set(shapes.values())) > 1:
        raise ValueError(f"the columns must be lists of one length, but have the shapes {shapes}")
    return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]


def _or_missing(value: object) -> object:
    if not isinstance(value, float | np.floating):
        return value
    if math.isinf(value):
        raise ValueError(f"{value} is not a finite number; a missing value is None or NaN")
    return None if math.isnan(value) else value


def _table(frame: Any) -> tuple[Body, bool]:
    """As CSV, so that the service finds the date column and passes over columns that it has no use for."""
    dates = [name for name in frame.columns if name in DATE_COLUMNS]
    dated_index = frame.index.inferred_type in ("datetime64", "datetime", "date", "period")
    if not dates and (dated_index or frame.index.name in DATE_COLUMNS):
        index = frame.index.to_timestamp() if frame.index.inferred_type == "period" else frame.index
        frame, dates = frame.assign(at=index), ["at"]
    dated = bool(dates) and bool(frame[dates].notna().all(axis=None))
    return Body(frame.to_csv(index=False).encode(), "text/csv"), dated
