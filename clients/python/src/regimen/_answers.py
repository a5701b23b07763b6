"""The shapes of the service's answers. They are dicts, so newer fields pass through."""

from typing import Any, NotRequired, TypedDict

Json = dict[str, Any]


class Appended(TypedDict):
    accepted: int
    observations: int
    skipped: NotRequired[int]
    ignored_columns: NotRequired[list[str]]
    state_accepted: NotRequired[bool]
    coming: NotRequired[int]
    read: NotRequired[Json]
    dry_run: NotRequired[Json]


class Estimate(TypedDict):
    mean: float
    interval: list[float]
    level: float


class Regime(TypedDict):
    probability: float
    parameters: dict[str, Json]


class Decision(TypedDict):
    stage: int
    observations: int
    revision: int
    state: NotRequired[Json]
    stale: bool
    decided_at: str
    decision: Json
    action: NotRequired[dict[str, float]]
    objective: Estimate
    regimes: list[Regime]
    evaluations: int
    timing: dict[str, float]
    stock: NotRequired[Json]
    warnings: list[str]
