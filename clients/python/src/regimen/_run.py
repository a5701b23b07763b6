"""One job, as calls of a plain function. Nothing here talks to the service."""

import copy
import math
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, SupportsFloat

import numpy as np

from regimen._answers import Json
from regimen._sampling import Values, draw


class Run:
    """One replication of a job: what a simulator function is given.

    Attributes:
        decision: The value of each decision variable.
        parameters: Each series' `family`, `mean` and perhaps `sd`; empty if the job holds paths.
        state: The state of the system, if the job carries one.
        problem: The name of the problem.
        rng: A generator for the simulator's own randomness, independent of `sample`'s.
        seed: 32 bits for a library that wants a seed of its own.
    """

    def __init__(self, job: Json, replication: int = 0) -> None:
        self._input: Json = job["input"]
        # Copies, so that one replication cannot change what the next one sees.
        self.decision: Json = dict(job["decision"])
        self.parameters: dict[str, Json] = copy.deepcopy(self._input.get("parameters", {}))
        self.state: Json = copy.deepcopy(job.get("state") or {})
        self.problem: str = job.get("problem", "")
        # Separate streams: jobs with one seed see the same inputs, whatever else they draw.
        inputs, own, other = np.random.SeedSequence([job["seed"], replication]).spawn(3)
        self._input_rng = np.random.default_rng(inputs)
        self.rng = np.random.default_rng(own)
        self.seed = int(other.generate_state(1)[0])
        self._path = self._input["paths"][replication] if "paths" in self._input else None
        self._periods_used = 0

    def sample(self, periods: int | None = None) -> dict[str, Values]:
        """The next `periods` values of every series: by default one, or all that a path has left."""
        if periods is not None and periods < 0:
            raise ValueError(f"cannot sample {periods} periods")
        if self._path is None:
            return draw(self._input, 1 if periods is None else periods, self._input_rng)
        horizon = min(map(len, self._path.values()))
        start = self._periods_used
        end = horizon if periods is None else start + periods
        if end > horizon:
            raise ValueError(
                f"the simulator asks for {end} periods of a path of {horizon}; "
                "raise `simulator.horizon` in the spec"
            )
        self._periods_used = end
        return {series: np.array(values[start:end]) for series, values in self._path.items()}


Simulator = Callable[[Run], SupportsFloat | Mapping[str, SupportsFloat]]


def run_job(simulate: Simulator, job: Json) -> Json:
    """The job's result in the protocol's form: `outputs`, or an `error` if the function fails."""
    try:
        runs = [_outputs(simulate(Run(job, index))) for index in range(job["replications"])]
    except (Exception, SystemExit) as error:  # noqa: BLE001 - the service is told of any failure
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = (
            "" if place.filename == __file__ else f" ({Path(place.filename).name}:{place.lineno})"
        )
        return {"error": f"{type(error).__name__}: {error}{where}"}
    if uneven := {name for run in runs for name in run.keys() ^ runs[0].keys()}:
        return {"error": f"only some replications returned {sorted(uneven)}"}
    return {"outputs": {name: [run[name] for run in runs] for name in runs[0]}}


def _outputs(returned: object) -> dict[str, float]:
    named = returned if isinstance(returned, Mapping) else {"objective": returned}
    if "objective" not in named:
        raise ValueError(f"the simulator returned {list(named)}, and no `objective`")
    return {str(name): _finite(name, value) for name, value in named.items()}


def _finite(name: str, value: Any) -> float:
    if np.ndim(value) or not isinstance(value, SupportsFloat) or not math.isfinite(value):
        raise ValueError(f"the simulator returned {value!r} as `{name}`, not a finite number")
    return float(value)
