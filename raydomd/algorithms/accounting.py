"""The ε that noisy gradients spend. Gaussian mechanisms compose exactly, into one of size μ.

    μ = 2C √(k · maxᵢ [(σ²I + σ_link² L)⁻¹]ᵢᵢ),   δ = Φ(μ/2 − ε/μ) − e^ε Φ(−μ/2 − ε/μ)

k counts the gradients of the protected data, L is the graph's Laplacian, and the 2 is for replacing
that data. The second formula and the case of a curious learner are recalled.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root
from scipy.sparse.csgraph import laplacian
from scipy.special import log_ndtr, ndtr, ndtri

from raydomd.base.arrays import Array
from raydomd.network.topology import Topology

MOST_EXACT_WORK = 2e9  # the cube of the learners, times the graphs to decompose
Precision = Callable[[float], float]  # of σ


def delta_of(epsilon: Array, mu: Array) -> Array:
    tail = np.exp(epsilon + log_ndtr(-mu / 2 - epsilon / mu))
    return np.asarray(ndtr(mu / 2 - epsilon / mu) - tail)


@np.errstate(all="ignore")
def epsilon_of(mu: Array, delta: float) -> Array:
    most = mu * (mu - min(ndtri(delta), 0))
    found = find_root(lambda epsilon, mu: delta_of(epsilon, mu) - delta, (0 * mu, most), args=(mu,))
    return np.where(delta_of(0 * mu, mu) > delta, found.x, 0.0)


def noise_for(epsilon: float, delta: float, sensitivity: float, precision: Precision) -> float:
    """The least σ that spends no more. `sensitivity` is 2C√k."""

    def excess(log_noise: float) -> float:
        mu = sensitivity * np.sqrt(precision(np.exp(log_noise)))
        return float(delta_of(np.array(epsilon), mu)) - delta

    with np.errstate(all="ignore"):
        return float(np.exp(brentq(excess, *np.log(sensitivity) + np.array([-15, 40]), xtol=1e-14)))


def precision_if_shared(learners: int) -> Precision:
    """Where one example moves every learner's gradient alike, which link noise does not hide."""
    return lambda noise: learners * noise**-2


def precision_on(pool: list[Topology], link_noise: float, curious: bool) -> tuple[Precision, bool]:
    """On the worst of these graphs, and whether that is exact or only a bound.

    A curious learner knows the noise on its own links, so it is deleted from the graph.
    """
    n = pool[0].learners
    if not link_noise or n <= 1 + curious:
        return lambda noise: noise**-2, True
    if is_exact := len(pool) * n ** (3 + curious) <= MOST_EXACT_WORK:
        links = ((each.weights.toarray() != 0).tobytes() for each in pool)
        spectra = _spectra_of_all(tuple(links), n, curious)
    else:
        spectra = [_worst_spectrum(each, curious) for each in pool]

    def precision(noise: float) -> float:
        inverses = (shares @ (1 / (noise**2 + link_noise**2 * own)) for own, shares in spectra)
        return float(max(each.max() for each in inverses))

    return precision, is_exact


@lru_cache(maxsize=1)  # the seeds of a study mostly share their graphs
def _spectra_of_all(pool: tuple[bytes, ...], n: int, curious: bool) -> list[tuple[Array, Array]]:
    masks = (np.frombuffer(each, bool).reshape(n, n) for each in pool)
    return [spectrum for links in masks for spectrum in _spectra(1.0 * links, curious)]


def _spectra(links: Array, curious: bool) -> list[tuple[Array, Array]]:
    """The Laplacian's eigenvalues, with each learner's share of each eigenvector."""
    everyone = np.arange(len(links))
    others = [np.delete(everyone, gone) for gone in everyone] if curious else [everyone]
    found = (np.linalg.eigh(laplacian(links[own][:, own])) for own in others)
    return [(np.where(values > 1e-9, values, 0), vectors**2) for values, vectors in found]


def _worst_spectrum(topology: Topology, curious: bool) -> tuple[Array, Array]:
    """As if all eigenvalues but the 0 were λ₂. Deleting a learner lowers that by at most 1."""
    entries, n = topology.weights.tocoo(), topology.learners - curious
    heaviest = entries.data[entries.row != entries.col].max(initial=1e-300)
    gap = 1 - topology.most if topology.symmetric else 0.0
    return np.array([0, max(gap / heaviest - curious, 0)]), np.array([[1 / n, 1 - 1 / n]])
