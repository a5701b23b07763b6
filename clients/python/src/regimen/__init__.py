"""A client for the Regimen decision service, and a worker that makes a function its simulator."""

from regimen._answers import Appended, Decision, Estimate, Regime
from regimen._catalog import Catalog, Item
from regimen._client import Client, Problem
from regimen._errors import ApiError, NoDecision, OutcomeUnknown, RegimenError, Unreachable
from regimen._run import Run, Simulator, run_job
from regimen._serve import serve
from regimen._tables import frame
from regimen._worker import Worker

__all__ = [
    "ApiError",
    "Appended",
    "Catalog",
    "Client",
    "Decision",
    "Estimate",
    "Item",
    "NoDecision",
    "OutcomeUnknown",
    "Problem",
    "Regime",
    "RegimenError",
    "Run",
    "Simulator",
    "Unreachable",
    "Worker",
    "frame",
    "run_job",
    "serve",
]
