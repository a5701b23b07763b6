"""The service's time for a settled stage of 2 and of 24 variables, beside another binary's."""

import argparse
import os
from statistics import median

from search import Setting, run
from search_problems import Problem

STAGES = 16


def milliseconds(binary: str, size: int, form: str) -> float:
    problem = Problem("shifts", size, False)
    runs = (run(problem, form, seed, Setting(STAGES, binary=binary)) for seed in range(3))
    return 1e3 * median(seconds for own in runs for seconds in own.seconds[STAGES // 2 :])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the binary to compare with")
    other, ours = parser.parse_args().other, os.environ["REGIMEN_BINARY"]
    for form in ("parameters", "paths"):
        two, before = milliseconds(ours, 2, form), milliseconds(other, 2, form)
        many = milliseconds(ours, 24, form)
        print(f"on {form}: 2 variables {two:.0f} ms, {two / before:.2f} of the other's;", end=" ")
        print(f"24 variables {many:.0f} ms, {many / two:.1f} times that")


if __name__ == "__main__":
    main()
