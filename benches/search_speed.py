"""The service's time for a settled stage of 2 and of 24 variables, beside another binary's."""

import argparse
import os
from statistics import median

from search import Setting, run
from search_problems import Problem

STAGES, SEEDS = 16, 6


def milliseconds(cases: list[tuple[str, int]], form: str) -> list[float]:
    """For each binary and size. They take turns, as the machine's speed drifts."""
    times: list[list[float]] = [[] for _ in cases]
    for seed in range(SEEDS):
        for own, (binary, size) in zip(times, cases, strict=True):
            found = run(Problem("shifts", size, False), form, seed, Setting(STAGES, binary=binary))
            own.extend(found.seconds[STAGES // 2 :])
    return [1e3 * median(own) for own in times]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the binary to compare with")
    other, ours = parser.parse_args().other, os.environ["REGIMEN_BINARY"]
    for form in ("parameters", "paths"):
        two, before, many = milliseconds([(ours, 2), (other, 2), (ours, 24)], form)
        print(f"on {form}: 2 variables {two:.0f} ms, {two / before:.2f} of the other's;", end=" ")
        print(f"24 variables {many:.0f} ms, {many / two:.1f} times that")


if __name__ == "__main__":
    main()
