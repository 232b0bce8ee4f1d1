"""The cost of the exciter's `grid` over 100 frequencies, beside its cost at one.

Run as: python benchmarks/exciter_sweep.py
"""

import itertools
import time

import numpy as np
from threadpoolctl import threadpool_limits

import patterndb

PROBE = {"size": "WR-90", "offset": "9.1 mm", "thickness": "0.57 mm", "angle": 40}
RADII = itertools.count(8e-3, 1e-6)  # a new geometry for every run, so that none finds another's sums


def seconds(frequency):
    start = time.process_time()
    patterndb.solve("sector_exciter", "grid", **PROBE, radius=next(RADII), frequency=frequency)
    return time.process_time() - start


def main():
    seconds(10e9)
    one, hundred = (min(seconds(band) for _ in range(5)) for band in (10e9, np.linspace(8.2e9, 12.4e9, 100)))
    print(f"1 frequency      {one:.3f} s")
    print(f"100 frequencies  {hundred:.3f} s, {hundred / one:.2f} times as long (target: at most 30)")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
