"""A day in a walk-in clinic: each patient sees a nurse, and two in five then see a doctor."""

import simpy
from simpy.events import ProcessGenerator

import regimen

OPEN_MINUTES = 600
NURSE_WAGE, DOCTOR_WAGE, MINUTE_WAITED = 350, 900, 0.25


def clinic(run: regimen.Run) -> dict[str, float]:
    day = simpy.Environment()
    nurses = simpy.Resource(day, run.decision["nurses"])
    doctors = simpy.Resource(day, run.decision["doctors"])
    waits: list[float] = []

    def patient(arrival: float, visits: list[tuple[simpy.Resource, float]]) -> ProcessGenerator:
        yield day.timeout(arrival)
        for staff, minutes in visits:
            with staff.request() as turn:
                yield turn
                yield day.timeout(minutes)
        waits.append(day.now - arrival - sum(minutes for _, minutes in visits))

    for _ in range(run.sample()["arrivals"][0]):
        visits = [(nurses, run.rng.gamma(4, 5))]
        if run.rng.random() < 0.4:
            visits.append((doctors, run.rng.gamma(4, 5)))
        day.process(patient(run.rng.uniform(0, OPEN_MINUTES), visits))
    day.run()

    wages = NURSE_WAGE * nurses.capacity + DOCTOR_WAGE * doctors.capacity
    late = sum(wait > 30 for wait in waits) / max(len(waits), 1)
    return {"objective": wages + MINUTE_WAITED * sum(waits), "late": late}


if __name__ == "__main__":
    regimen.Worker("clinic", clinic).run()
