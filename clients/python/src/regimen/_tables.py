"""Answers as rows: for reading, and for data frames."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from regimen._answers import Json

if TYPE_CHECKING:
    import pandas

LINE_FIELDS = ("group", "value", "wanted", "forecast", "attention", "change", "reason", "warnings")
STOCK_FIELDS = ("stockout_before_arrival", "fill_rate", "next_order_in")
MOST_LINES = 40


class Readable(Json):
    """A decision, a forecast or an order list. It is the service's JSON, and prints as a table."""

    def __str__(self) -> str:
        if "decision" in self:
            lines = _aligned(_summary(self))
        else:
            rows = _rows(self)
            names = list(dict.fromkeys(name for row in rows for name in row if name != "warnings"))
            lines = _aligned([names, *([row.get(n) for n in names] for row in rows[:MOST_LINES])])
            lines += [f"and {len(rows) - MOST_LINES} more"] * (len(rows) > MOST_LINES)
        lines += ["stale: newer data are stored"] * bool(self.get("stale"))
        return "\n".join(lines + [f"warning: {text}" for text in self.get("warnings", ())])

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))


def frame(answer: Mapping[str, Any] | Iterable[Mapping[str, Any]]) -> "pandas.DataFrame":
    """A decision, a forecast, an order list, or what a call iterates over, as a data frame."""
    # Only those who ask for a frame need to have it.
    import pandas

    listed = _rows(answer) if isinstance(answer, Mapping) else [_flat(own) for own in answer]
    return pandas.DataFrame(listed)


def _rows(answer: Mapping[str, Any]) -> list[Json]:
    if "decisions" in answer:
        return [_order_line(own) for own in answer["decisions"]]
    if "steps" not in answer:
        return [_flat(answer)]
    return [
        {
            "step": number,
            "series": series,
            "mean": law["mean"],
            **dict(
                zip((f"q{own:g}" for own in answer["quantiles"]), law["quantiles"], strict=True)
            ),
        }
        for number, step in enumerate(answer["steps"], 1)
        for series, law in step.items()
    ]


def _order_line(answer: Json) -> Json:
    stock = answer.get("stock", {})
    return {
        "item": answer["item"],
        **(answer["decision"] or {}),
        **{name: answer[name] for name in LINE_FIELDS if name in answer},
        **{name: stock[name] for name in STOCK_FIELDS if name in stock},
    }


def _flat(answer: Mapping[str, Any], prefix: str = "") -> Json:
    row: Json = {}
    for name, value in answer.items():
        is_nested = isinstance(value, Mapping)
        row |= _flat(value, f"{prefix}{name}.") if is_nested else {prefix + name: value}
    return row


def _summary(answer: Json) -> list[list[Any]]:
    objective = answer["objective"]
    low, high = map(_text, objective["interval"])
    rows = [[*own] for own in (*answer.get("action", {}).items(), *answer["decision"].items())]
    interval = f"{objective['level']:.0%} interval {low} to {high}"
    rows.append(["objective", f"{_text(objective['mean'])} ({interval})"])
    if len(answer["regimes"]) > 1:
        rows.append(["regimes", [f"{own['probability']:.0%}" for own in answer["regimes"]]])
    return rows


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.4g}"
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    # A name may hold characters that a terminal would obey.
    text = "" if value is None else str(value)
    return text if text.isprintable() else repr(text)


def _aligned(rows: list[list[Any]]) -> list[str]:
    cells = [[_text(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
