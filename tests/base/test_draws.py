"""Numbers that are drawn for many rounds at once are those that were drawn one round at a time."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from raydomd.base import randomness
from raydomd.base.samples import sorted_samples
from raydomd.problems.portfolio import Portfolio


@given(
    seed=st.integers(0, 2**63 - 1),
    first=st.sampled_from([1, 500, 10**9 - 20]),
    n=st.sampled_from([70, 9000, 10**7, 10**9]),  # the last draws again in most samples
    size=st.sampled_from([1, 2, 5, 65]),
)
def test_samples_are_numpys(seed, first, n, size):
    rounds = range(first, first + 20)
    expected = [randomness.generator(seed, "p", t).choice(n, size, replace=False) for t in rounds]
    np.testing.assert_array_equal(sorted_samples(seed, "p", rounds, n, size), np.sort(expected))


@given(
    seed=st.integers(0, 2**63 - 1),
    first=st.sampled_from([-3, 0, 250]),
    learners=st.lists(st.integers(-1, 7), min_size=1, max_size=9),
    shape=st.sampled_from([(), (3,), (2, 40)]),
)
def test_a_problems_draws_depend_on_their_keys_alone(seed, first, learners, shape):
    problem, learners = Portfolio(), np.array(learners)
    vars(problem).update(seed=seed, learner_count=7)
    keys = learners.reshape(-1, *[1] * len(shape)), np.arange(np.prod(shape)).reshape(shape)
    for t in np.repeat(range(first, first + 10), 2).tolist():
        found = problem.uniform("u", t, learners, *shape)
        np.testing.assert_array_equal(found, randomness.uniform(seed, "problem u", t, *keys))
        found[...] = 0  # which must not reach the next caller
