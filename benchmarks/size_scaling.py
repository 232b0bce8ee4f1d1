"""How the time and memory of `mom` and `mode_matching` grow with the aperture, on one core.

Each solve runs in a fresh process. The horns flare at 15 degrees; the corrugated one has five slots a
wavelength. The last column is the difference between the two methods, over the peak.
"""

import math
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

import patterndb

FREQUENCY, WAVELENGTH = 299_792_458 / 0.03, 0.03
APERTURES = {"conical_horn": (2, 5, 10, 20, 40), "corrugated_horn": (2, 5, 10, 20)}  # wavelengths across
THETA = np.arange(0, 180.1, 0.5)


def horn(model, aperture):
    """The parameters in m of a horn whose mouth is this many wavelengths across."""
    flare = (aperture / 2 - 0.5) / math.tan(math.radians(15))
    sizes = {"radius": 0.5, "aperture_radius": aperture / 2}
    if model == "conical_horn":
        return {name: size * WAVELENGTH for name, size in {**sizes, "flare_length": flare}.items()}
    sizes |= {"pitch": 0.2, "slot_depth": 0.27, "first_slot_depth": 0.42}
    return {"slots": round(flare / 0.2), **{name: size * WAVELENGTH for name, size in sizes.items()}}


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(model, method, aperture):
    """CPU seconds of a first frequency and of the next, added peak MB, and the field; None if refused."""

    def solve(size, frequency=FREQUENCY):
        start = time.process_time()
        ds = patterndb.solve(model, method, frequency=frequency, theta=THETA, phi=45, **horn(model, size))
        return time.process_time() - start, np.array([ds.e_theta, ds.e_phi])

    solve(1.2)  # imports and compiled code
    before = peak_megabytes()
    with threadpool_limits(1):
        try:
            first, field = solve(aperture)
        except patterndb.NotApplicable:
            return None
        later = solve(aperture, 1.001 * FREQUENCY)[0] if method == "mode_matching" else first
    return first, later, peak_megabytes() - before, field


def main():
    print(f"{'':26}{'mom':>16}{'mode_matching':>27}")
    print(f"{'model':16}{'aperture':>10}{'s':>8}{'MB':>8}{'first, s':>11}{'next, s':>8}{'MB':>8}{'dB':>6}")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for model, apertures in APERTURES.items():
            for aperture in apertures:
                mom, modes = (
                    pool.submit(measure, model, m, aperture).result() for m in ("mom", "mode_matching")
                )
                row = f"{model:16}{aperture:10}" + (
                    f"{mom[0]:8.3f}{mom[2]:8.0f}" if mom else f"{'refused':>16}"
                )
                row += f"{modes[0]:11.3f}{modes[1]:8.3f}{modes[2]:8.0f}" if modes else f"{'refused':>27}"
                if mom and modes:
                    row += f"{20 * np.log10(abs(mom[3] - modes[3]).max() / abs(mom[3]).max()):6.0f}"
                print(row, flush=True)


if __name__ == "__main__":
    main()
