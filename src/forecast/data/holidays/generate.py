"""Writes `dates.tsv.gz` from the package `holidays` (MIT licence, by Vacanza Team and contributors).

A line has a country's or a region's code, a holiday's name, and its days: each as the days since
the one before, the first since 1970. A region lists only how it differs from its country; under
the name `-` it lists the days that it does not have.
"""

import gzip
import itertools
import warnings
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import holidays

YEARS = range(1995, 2056)


def days_of(country: str, region: str | None) -> dict[date, str]:
    listed = holidays.country_holidays(country, region, YEARS, language="en_US")
    names = {day: name.split(";")[0].split("(")[0].strip() for day, name in listed.items()}
    # Some countries list every Sunday.
    return {day: name for day, name in names.items() if name != "Sunday"}


def lines(code: str, days: dict[date, str]) -> Iterator[str]:
    numbers = defaultdict(list)
    for day, name in sorted(days.items()):
        numbers[name].append((day - date(1970, 1, 1)).days)
    for name, own in numbers.items() or [("-", [])]:
        steps = (later - earlier for earlier, later in itertools.pairwise([0, *own]))
        yield f"{code}\t{name}\t{' '.join(map(str, steps))}\n"


def main() -> None:
    warnings.simplefilter("ignore")
    text: list[str] = []
    for country, regions in sorted(holidays.list_supported_countries(False).items()):
        national = days_of(country, None)
        text += lines(country, national)
        for region in (region for region in regions if len(region) <= 3):
            own = days_of(country, region)
            changes = {day: own.get(day, "-") for day in own.keys() ^ national.keys()}
            text += lines(f"{country}-{region}", changes)
    Path(__file__).with_name("dates.tsv.gz").write_bytes(
        gzip.compress("".join(text).encode(), mtime=0)
    )


if __name__ == "__main__":
    main()
