"""Faults under load. As a program, the long form: at least a million reports and 100 faults."""

import argparse
import itertools
import math
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.faults.books import NEW_KINDS, RELEASED_KINDS
from tests.faults.callers import Callers
from tests.faults.sites import SITES
from tests.faults.upgrades import UPGRADES
from tests.support.servers import wait_until

# Each site's reports and faults.
PLAN = {
    "embedded": (250_000, 28),
    "single": (200_000, 27),
    "hosted": (50_000, 36),
    "sentinel": (150_000, 11),
    "planned": (150_000, 11),
    "cluster": (150_000, 21),
    "upgrade in place": (50_000, 1),
    "rolling upgrade": (50_000, 1),
}
SESSIONS = 54  # of each kind


def soak(site, folder, reports, faults=None, sessions=4):
    """Spread the faults, by default each once, over the reports. Then audit the ledgers."""
    with (SITES | UPGRADES)[site](folder) as (urls, possible):
        plan = list(itertools.islice(itertools.cycle(possible), faults or len(possible)))
        callers = Callers(urls, sessions)
        for kind in RELEASED_KINDS if site in UPGRADES else RELEASED_KINDS + NEW_KINDS:
            callers.open(kind)
        with callers:
            for number, fault in enumerate([*plan, None], 1):
                # Whatever was done during a fault, every session is played again before the next.
                goal = max(reports * number / (len(plan) + 1), callers.reports + 20 * sessions)
                wait_until(
                    lambda goal=goal: callers.failures or callers.reports >= goal, "reports", 900
                )
                if fault and not callers.failures:
                    fault()
                    for kind in NEW_KINDS if site in UPGRADES else ():
                        callers.open(kind)
        return (
            callers,
            Counter(fault.__name__.replace("_", " ") for fault in plan),
            *callers.audit(),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--site", action="append", choices=PLAN, help="only this one")
    parser.add_argument("--scale", type=float, default=1, help="times the reports and faults")
    options = parser.parse_args()
    print(
        "| site | faults | reports | 503s | gap between ledgers | of the way to a floor | seconds |"
    )
    print("|---|---|---|---|---|---|---|")
    for site in options.site or PLAN:
        reports, faults = (math.ceil(count * options.scale) for count in PLAN[site])
        started = time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            callers, faults, gap, spent = soak(
                site, Path(folder), reports, 1 if site in UPGRADES else faults, SESSIONS
            )
        suffered = ", ".join(f"{name} × {count}" for name, count in faults.items())
        figures = f"{callers.reports:,} | {callers.seen[503, True]:,} | {gap:.0e} | {spent:.1%}"
        print(f"| {site} | {suffered} | {figures} | {time.monotonic() - started:.0f} |", flush=True)


if __name__ == "__main__":
    main()
