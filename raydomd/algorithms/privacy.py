"""Differential privacy, by clipping every gradient and adding Gaussian noise."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from raydomd.algorithms.feedback import REMEMBERED, Chain, GradientFilter, Source
from raydomd.algorithms.local import Local, Question
from raydomd.base import randomness
from raydomd.base.arrays import Array
from raydomd.base.threads import cut
from raydomd.problems.sequence import squared_norms

# For each learner: how many gradients have touched the protected data, the round of the latest,
# and how many there were in that round.
TALLY = f"{REMEMBERED}noisy gradients"
NUMBERS_AT_ONCE = 256  # of link noise, for each learner


@dataclass(frozen=True)
class Privacy(GradientFilter):
    """ĝᵢ = g · min(1, C / ‖g‖) + σ · normal + Σⱼ vᵢⱼ,   vᵢⱼ = −vⱼᵢ = σ_link · normal

    The links' noise cancels in the network's mean. After the code of DECOR (Allouah et al. 2024).
    """

    clip: float
    noise: float
    link_noise: float
    delta: float
    protects: Literal["stream", "example"]
    precision: float  # maxᵢ [(σ²I + σ_link² L)⁻¹]ᵢᵢ, or a bound on it
    rounds_a_pass: float  # after which a learner's examples come again, or infinity
    key, refuses = "privacy", get_args(Question)

    def start(self, learners: int) -> dict[str, Array]:
        return {TALLY: np.zeros((learners, 3))}

    def gradient(self, x: Array, inner: Source, local: Local, chain: Chain) -> Array:
        gradients = inner.gradient(x)
        norms = np.sqrt(squared_norms(gradients.astype(float, copy=False)))
        gradients *= (self.clip / np.maximum(norms, self.clip))[:, None, None]
        gradients += self.noise * local.normal(*gradients.shape[1:], name=self.key)
        if self.link_noise:
            self._add_link_noise(gradients, local, chain)
        counted, latest, in_round = chain.recall(TALLY).T
        in_round = np.where(latest == local.t, in_round, 0) + 1
        counted = counted + 1 if self.protects == "stream" else np.maximum(counted, in_round)
        chain.keep(TALLY, np.column_stack([counted, np.full_like(latest, local.t), in_round]))
        return gradients

    def sensitivity(self, counted: Array, t: Array) -> Array:
        """2C√k after round t. An example counts once for each round in which it can have come."""
        if self.protects == "example":
            counted = counted * np.clip(np.ceil(t / self.rounds_a_pass - 1e-9), 1, t)
        return np.asarray(2 * self.clip * np.sqrt(counted))

    def _add_link_noise(self, gradients: Array, local: Local, chain: Chain) -> None:
        seeds, count = local._seeds, len(gradients) // len(local._seeds)
        own, neighbours = (
            np.asarray(local.learners)[:count, None, None],
            chain.neighbours()[:count],
        )
        by_member = gradients.reshape(len(seeds), count, -1)
        moment, entries = (local.t, int(local._gradients)), np.arange(by_member.shape[2])
        for some in cut(neighbours.shape[1], NUMBERS_AT_ONCE // len(entries)):
            others = neighbours[:, some, None]
            links = np.minimum(own, others) << 32 | np.maximum(own, others)
            signs = np.where(others >= 0, np.sign(others - own), 0)
            for seed in {*seeds}:
                shared = randomness.normal(seed, "link noise", *moment, links, entries)
                added = (self.link_noise * signs * shared).sum(axis=1)
                by_member[np.equal(seeds, seed)] += added
