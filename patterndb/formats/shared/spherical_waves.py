"""Far fields from spherical wave coefficients in TICRA's normalisation, and back.

Coefficients have the shape (2, 2M + 1, N + 1): Q1 and Q2, the order m (negative ones from the end), and the
degree n. The field's mean power over the sphere is the sum of their squares.
"""

import numpy as np
from scipy.special import roots_legendre


def synthesize(q: np.ndarray, theta: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fθ and Fφ on the grid of two axes in degrees, for the time factor exp(+jωt)."""
    most_m, most_n = q.shape[1] // 2, q.shape[2] - 1
    rings = np.zeros((2, len(theta), q.shape[1]), complex)
    for order in range(most_m + 1):
        over_sine, slope = _legendre(order, most_n, np.radians(theta))
        for m in {order, -order}:
            q1, q2 = q[:, m] * _factors(m, most_n)
            rings[0, :, m] = m * q1 @ over_sine + q2 @ slope
            rings[1, :, m] = 1j * (q1 @ slope + m * q2 @ over_sine)
    orders = np.fft.ifftshift(np.arange(-most_m, most_m + 1))
    e_theta, e_phi = np.conj(rings @ np.exp(1j * orders[:, None] * np.radians(phi)))
    return e_theta, e_phi


def analyze(e_theta: np.ndarray, e_phi: np.ndarray, most_n: int) -> np.ndarray:
    """The coefficients, to degree `most_n`, of fields on even θ in [0, 180] and even φ in [0, 360).

    It is exact for a field whose modes the grid resolves.
    """
    steps, cuts = e_theta.shape[0] - 1, e_theta.shape[1]
    most_m = min((cuts - 1) // 2, most_n)
    rings = np.fft.fft(np.conj([e_theta, e_phi]), axis=-1) / cuts
    cosines, weights = roots_legendre((steps + most_n) // 2 + 2)
    nodes = np.arccos(cosines)
    to_nodes = np.exp(1j * nodes[:, None] * np.fft.fftfreq(2 * steps, 1 / (2 * steps)))
    to_nodes[:, steps] = 0  # the grid cannot tell this harmonic from its alias
    q = np.zeros((2, 2 * most_m + 1, most_n + 1), complex)
    degrees = np.arange(1, most_n + 1)
    floor = 1e-9 * np.abs(rings).max()
    for order in (m for m in range(most_m + 1) if np.abs(rings[..., [m, -m]]).max() > floor):
        over_sine, slope = (part[1:].T for part in _legendre(order, most_n, nodes))
        for m in {order, -order}:
            # Carried on over the pole, a harmonic in φ is a Fourier series in θ.
            circle = np.concatenate([rings[..., m], -((-1) ** order) * rings[:, -2:0:-1, m]], axis=1)
            g_theta, g_phi = np.fft.fft(circle) @ to_nodes.T * weights / (2 * steps)
            scale = _factors(m, most_n)[1:] * degrees * (degrees + 1)
            q[0, m, 1:] = (m * g_theta @ over_sine - 1j * g_phi @ slope) / scale
            q[1, m, 1:] = (g_theta @ slope - 1j * m * g_phi @ over_sine) / scale
    return q


def _factors(m: int, most_n: int) -> np.ndarray:
    n = np.arange(most_n + 1)
    sign = (-1) ** m if m > 0 else 1
    return sign * np.array([1, -1j, -1, 1j])[n % 4] * np.sqrt(2 / np.maximum(n * (n + 1), 1))


def _legendre(m: int, most_n: int, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P/sin θ and dP/dθ, in shape (n, θ), of the normalised Legendre functions of order m ≥ 0."""
    cos, sin = np.cos(theta), np.sin(theta)
    n = np.arange(most_n + 1)[:, None]
    if m == 0:
        first_order = _legendre(1, most_n, theta)[0]
        return np.zeros_like(first_order), -np.sqrt(n * (n + 1)) * first_order * sin
    over_sine = np.zeros((most_n + 1, len(theta)))
    over_sine[m] = np.sqrt(np.prod(1 + 0.5 / np.arange(1, m + 1)) / 2) * sin ** (m - 1)
    links = np.sqrt(np.maximum(n**2 - m**2, 0) / np.abs(4 * n**2 - 1))
    for degree in range(m + 1, most_n + 1):
        over_sine[degree] = (cos * over_sine[degree - 1] - links[degree - 1] * over_sine[degree - 2]) / links[
            degree
        ]
    return over_sine, n * cos * over_sine - (2 * n + 1) * links * np.roll(over_sine, 1, axis=0)
