"""Drawing a round's firings and sorting them into layers, compiled."""

import numpy as np

from raydomd.base import randomness
from raydomd.base.arrays import Array
from raydomd.base.compiled import inlined, kernel

_absorbed, _as_uniform = inlined(randomness.absorbed), inlined(randomness.as_uniform)


@inlined
def _uniform(hashed: int, learner: int, number: int) -> float:
    state = _absorbed(_absorbed(np.uint64(hashed), np.uint64(learner)), np.uint64(number))
    return float(_as_uniform(state))


@kernel
def fire_until(
    t: int,
    rates: Array,
    pause: float,
    is_random: bool,
    hashed: int,
    numbers: Array,
    times: Array,
    most: int,
) -> tuple[Array, Array, int]:
    """Move each learner's next firing, by its number and its time, past t.

    Returns the learner, number and repeat of each firing on the way, and its time; and how many
    there were. Only the first `most` are listed, in the order of their learners.
    """
    found, found_times, count = np.empty((3, most), np.int64), np.empty(most), 0
    for learner in range(len(times)):
        first = numbers[learner]
        while times[learner] <= t:
            if count < most:
                found[0, count], found[1, count] = learner, numbers[learner]
                found[2, count], found_times[count] = numbers[learner] - first, times[learner]
            count += 1
            numbers[learner] += 1
            if is_random:
                drawn = _uniform(hashed, learner, numbers[learner])
                times[learner] += -np.log(drawn) / rates[learner] + pause
            else:  # a sum would gather rounding, and miss the end of a round
                times[learner] = numbers[learner] / rates[learner] + numbers[learner] * pause
    return found, found_times, count


@kernel
def pick_partners(
    hashed: int, learners: Array, numbers: Array, starts: Array, links: Array
) -> Array:
    """A learner without neighbours is its own."""
    partners = learners.copy()
    for firing, learner in enumerate(learners):
        degree = starts[learner + 1] - starts[learner]
        if degree > 0:
            pick = int(_uniform(hashed, learner, numbers[firing]) * degree)
            partners[firing] = links[starts[learner] + pick]
    return partners


@kernel
def in_layers(meetings: Array, in_time: Array, n: int) -> tuple[Array, Array]:
    """Meetings are [learner, number, partner] by columns. Returns them by layer, and its ends.

    A meeting's layer is one above that of the last to touch either of its learners.
    """
    reached, layers = np.zeros(n, np.int32), np.empty(len(in_time), np.int32)
    for meeting in in_time:
        one, other = meetings[0, meeting], meetings[2, meeting]
        layers[meeting] = max(reached[one], reached[other])
        reached[one] = reached[other] = layers[meeting] + 1
    ends = np.zeros(reached.max() + 1, np.int64)
    for layer in layers:
        ends[layer + 1] += 1
    ends = np.cumsum(ends)
    ordered, places = np.empty_like(meetings), ends.copy()
    for meeting, layer in enumerate(layers):
        for row in range(3):
            ordered[row, places[layer]] = meetings[row, meeting]
        places[layer] += 1
    return ordered, ends
