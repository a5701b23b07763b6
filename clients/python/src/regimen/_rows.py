"""From the shapes that data has in Python to flat rows."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from regimen import _frames
from regimen._answers import Json
from regimen._transport import is_missing

if TYPE_CHECKING:
    import pandas

Rows: TypeAlias = (
    "Mapping[str, Any] | Iterable[Mapping[str, Any] | float | None] | pandas.DataFrame"
)


def records(rows: Rows, model: Callable[[], Json]) -> list[Json]:
    """`model` is asked for the spec's `input` only if the rows do not name their fields."""
    if _frames.is_pandas(rows):
        names = model()
        table = _frames.table(rows, names["series"], predictors=names.get("predictors", ()))
        return [_with_at(row, table.at) for row in table.records()]
    if isinstance(rows, str | bytes):
        raise TypeError("rows are dicts, numbers or a frame; send a file with `upload`")
    items: list[Any] = _from_mapping(rows) if isinstance(rows, Mapping) else list(rows)
    if not all(isinstance(item, Mapping) for item in items):
        only = _frames.only(model()["series"])
        items = [item if isinstance(item, Mapping) else {only: item} for item in items]
    return [{name: _or_missing(value) for name, value in row.items()} for row in items]


def _with_at(row: Json, at: str | None) -> Json:
    return {"at" if name == at else name: value for name, value in row.items()}


def _from_mapping(fields: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """One row, or a list for each column."""
    if not any(np.ndim(value) for value in fields.values()):
        return [fields]
    shapes = {name: np.shape(value) for name, value in fields.items()}
    if len(set(shapes.values())) > 1:
        raise ValueError(f"the columns must be lists of one length, but have the shapes {shapes}")
    return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]


def _or_missing(value: object) -> object:
    if isinstance(value, float | np.floating) and math.isinf(value):
        raise ValueError(f"{value} is not a finite number; a missing value is None or NaN")
    return None if is_missing(value) else value
