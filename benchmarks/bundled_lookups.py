"""How far off-grid lookups in the bundled `mom` studies lie from a direct solve.

python benchmarks/bundled_lookups.py [DATABASE]      a database that is named is kept and reused
"""

import sys
import tempfile
import time

import numpy as np

import patterndb
from patterndb.studies.plan import plan_of
from patterndb.studies.solving import solve_at

# Each study, and the number of random points at which it is checked.
STUDIES = {
    "conical-horn": 200,
    "potter-horn": 200,
    "choke-ring-feed": 200,
    "corrugated-horn": 20,
    "flared-circular": 200,
}


def fields(ds):
    return np.array([ds.e_theta.values, ds.e_phi.values])


def errors_with_the_delay_left_in(db, name, places):
    plan, table = plan_of(db[name].attrs), db.lookup(name)
    for place in places[list(plan.grid.axes)].to_dict("records"):
        found, true = fields(table(**place, remove_delay=False)), fields(solve_at(plan, place))
        yield np.linalg.norm(found - true, axis=0).max() / np.linalg.norm(true, axis=0).max()


def median_and_worst(errors):
    return " / ".join(f"{20 * np.log10(error):.0f}" for error in (np.median(errors), np.max(errors)))


def report(db):
    print(
        "| Study | Points | Build, s | Median / worst, dB | With the delay left in | Estimate above the error |"
    )
    print("|---|---|---|---|---|---|")
    for study, samples in STUDIES.items():
        name, start = f"{study}/mom", time.perf_counter()
        db.build(study, method="mom")
        seconds = time.perf_counter() - start
        check = db.check(name, samples=samples)
        clear = check.table[~check.table.near_cutoff]
        plain = list(errors_with_the_delay_left_in(db, name, clear))
        print(
            f"| `{study}` | {db[name].status.size} | {seconds:.0f} | {median_and_worst(clear.error)} "
            f"| {median_and_worst(plain)} | {check.estimate_above:.0%}, by {check.estimate_ratio:.1f}× |",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        report(patterndb.Database(sys.argv[1] if len(sys.argv) > 1 else folder))
