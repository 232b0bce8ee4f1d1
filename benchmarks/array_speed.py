"""`array_pattern` of 10,000 elements at random places in 65,160 directions, beside a chunked NumPy sum.

Run as: python benchmarks/array_speed.py
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import patterndb
from patterndb.core.constants import SPEED_OF_LIGHT
from patterndb.pattern.interpolation.folding import unit_vectors

COUNT, FREQUENCY = 10_000, 10e9
THETA, PHI = np.arange(181.0), np.arange(360.0)
BOXES = {"plane": (100, 100, 0), "volume": (30, 30, 30)}  # in wavelengths


def timed(function, *arguments, **keywords):
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def numpy_sum(element, positions, weights):
    """The element is already on the grid, and its resampling is not timed."""
    wavevectors = 2 * np.pi * FREQUENCY / SPEED_OF_LIGHT * unit_vectors(THETA[:, None], PHI)[0].reshape(-1, 3)
    chunks = np.array_split(wavevectors, len(wavevectors) // 32)
    factor = np.concatenate([np.exp(1j * (chunk @ positions.T)) @ weights for chunk in chunks])
    return fields(element) * factor.reshape(len(THETA), len(PHI)) / np.linalg.norm(weights)


def fields(ds):
    return np.array([ds.e_theta.values, ds.e_phi.values])


def main():
    element = patterndb.solve("circular_guide", "hfk", radius="10 mm", frequency=FREQUENCY)
    element = element.assign_attrs(model="element")  # at random places its apertures would overlap
    on_grid = patterndb.resample(element, THETA, PHI)
    random = np.random.default_rng(0)
    for name, box in BOXES.items():
        positions = random.random((COUNT, 3)) * box * SPEED_OF_LIGHT / FREQUENCY
        weights = random.random(COUNT) * np.exp(2j * np.pi * random.random(COUNT))
        runs = [
            timed(patterndb.array_pattern, element, positions, weights, theta=THETA, phi=PHI)
            for _ in range(3)
        ]
        ours, seconds = min(runs, key=lambda run: run[1])
        exact, peer = timed(numpy_sum, on_grid, positions, weights)
        error = np.abs(fields(ours) - exact).max() / np.abs(exact).max()
        size = " x ".join(map(str, filter(None, box)))
        print(
            f"{name} of {size} wavelengths: {seconds:.3f} s, NumPy {peer:.1f} s, "
            f"{peer / seconds:.0f} times faster (target 30); error {error:.1e} of the peak (target 1e-6)"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
