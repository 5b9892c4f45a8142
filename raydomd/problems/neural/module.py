"""A PyTorch module as a function of flat weights, for many learners at once."""

import copy
import math
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from itertools import combinations
from typing import Any

import numpy as np
import torch
from torch.func import functional_call, vmap
from torch.utils.flop_counter import FlopCounterMode

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, brief
from raydomd.base.forks import at_fork, is_forked
from raydomd.base.randomness import generator
from raydomd.base.threads import cut, in_threads, thread_count
from raydomd.data.sparse_rows import RowStack
from raydomd.problems.neural.dropout import GivenDropout
from raydomd.problems.neural.repeatability import require_repeatable, seeded

# A call swaps the module's parameters, and the seed and the number of threads are the process's.
_lock = threading.Lock()

MOST_ROWS_AT_ONCE = 2048
MOST_VALUES_AT_ONCE = 1 << 24
CHUNK_PRODUCTS = 1 << 26  # enough that a call's own cost, which holds the GIL, is small
PRODUCTS_A_PARAMETER = 24  # what it costs to pass over one


def _renew_lock() -> None:
    global _lock
    _lock = threading.Lock()


at_fork(after_in_child=_renew_lock)


class FlatModule:
    def __init__(
        self, make: Callable[[], Any], seed: int, shape: tuple[int, int, int], dtype: str
    ) -> None:
        """`shape` is the batch, the features of a row, and the outputs."""
        with _alone(), seeded(seed):
            self.module = _checked(make()).to("cpu", getattr(torch, dtype))
            named = dict(self.module.named_parameters())
            self.first: Array = torch.cat([w.detach().flatten() for w in named.values()]).numpy()
        self.outputs, self.dtype = shape[2], dtype
        self._copies: list[FlatModule] = []
        self._shapes = {name: each.shape for name, each in named.items()}
        self._learned = [name for name, each in named.items() if each.requires_grad]
        self.frozen = np.flatnonzero(
            ~np.repeat(
                [name in self._learned for name in named], [each.numel() for each in named.values()]
            )
        )
        self.dropouts, self.products = self._tried(*shape)
        self._require_repeatable(shape[:2])
        self.obstacle_to_vmap = ""  # if there is one, the learners are taken one by one
        self.obstacle_to_vmap = self._tried_with_vmap(shape[:2])

    def scores(self, weights: Array, rows: Array) -> Array:
        """Of each learner's rows [learners, batch, features], without dropout."""

        def score(own: FlatModule, some: slice) -> Any:
            return own._many(own._parameters(weights[some]), _tensor(rows[some]), [])

        return np.concatenate(self._shared(score, self._chunks(len(weights)), training=False))

    def scores_of_one(self, weights: Array, rows: RowStack) -> Array:
        def score(own: FlatModule, some: slice) -> Any:
            dense = _tensor(np.asarray(rows[some], self.dtype))
            return own._one(own._parameters(weights.astype(self.dtype, copy=False)), dense, [])

        pieces = cut(len(rows), min(MOST_ROWS_AT_ONCE, MOST_VALUES_AT_ONCE // rows.shape[1]))
        return np.concatenate(self._shared(score, pieces, training=False))

    def gradient(
        self,
        weights: Array,
        rows: Array,
        draws: list[Array],
        slopes: Callable[[Array, slice], Array],
        out: Array,
    ) -> None:
        """`slopes` gives the loss's derivatives at some scores. `draws` follow `dropouts`."""

        def fill(own: FlatModule, some: slice) -> None:
            parameters = own._parameters(weights[some])
            learned = [parameters[name].requires_grad_() for name in self._learned]
            own_draws = [_tensor(each[some]) for each in draws]
            scores = own._many(parameters, _tensor(rows[some]), own_draws)
            pull = _tensor(slopes(scores.detach().numpy(), some))
            found = torch.autograd.grad(scores, learned, pull, materialize_grads=True)
            out[some, self.frozen] = 0
            targets = own._parameters(out[some])
            for name, each in zip(self._learned, found, strict=True):
                targets[name].copy_(each)

        self._shared(fill, self._chunks(len(weights)), training=True)

    def _chunks(self, learners: int) -> list[slice]:
        """Of equal size. If there are several, their number is even."""
        work = learners * (self.products + PRODUCTS_A_PARAMETER * len(self.first))
        count = 2 * math.ceil(work / CHUNK_PRODUCTS / 2) if work > CHUNK_PRODUCTS else 1
        return cut(learners, -(-learners // count))

    def _shared(
        self, work: Callable[["FlatModule", slice], Any], chunks: list[slice], training: bool
    ) -> list[Any]:
        """Between our threads. A call swaps the module's parameters, so each needs a copy."""

        def on_a_copy(some: slice) -> Any:
            own = idle.pop()
            try:
                _use_threads(1)  # each thread has a setting of its own
                own.module.train(training)
                with torch.set_grad_enabled(training):
                    return work(own, some)
            finally:
                idle.append(own)

        with _alone():
            try:
                while len(self._copies) < min(thread_count(), len(chunks)) - 1:
                    (twin := copy.copy(self)).module = copy.deepcopy(self.module)
                    self._copies.append(twin)
            except Exception:  # it cannot be copied
                idle = [self]
                return [*map(on_a_copy, chunks)]
            idle = [*self._copies, self]
            return in_threads(on_a_copy, chunks)

    def _many(self, parameters: dict[str, Any], rows: Any, draws: list[Any]) -> Any:
        if not self.obstacle_to_vmap:
            return vmap(self._one)(parameters, rows, draws)
        learners = zip(zip(*parameters.values(), strict=True), rows, *draws, strict=True)
        return torch.stack(
            [
                self._one(dict(zip(parameters, weights, strict=True)), own_rows, own_draws)
                for weights, own_rows, *own_draws in learners
            ]
        )

    def _one(self, parameters: dict[str, Any], rows: Any, draws: list[Any]) -> Any:
        with GivenDropout(draws) if draws else nullcontext():
            rows = rows.clone() if self._edits_rows else rows  # they may be the data itself
            return functional_call(self.module, parameters, rows).reshape(len(rows), self.outputs)

    def _parameters(self, weights: Array) -> dict[str, Any]:
        """Views of [..., parameters]."""
        pieces = _tensor(weights).split([shape.numel() for shape in self._shapes.values()], dim=-1)
        return {
            name: piece.view((*weights.shape[:-1], *shape))
            for (name, shape), piece in zip(self._shapes.items(), pieces, strict=True)
        }

    def _tried(
        self, batch: int, features: int, outputs: int
    ) -> tuple[list[tuple[int, ...]], float]:
        """The shapes of a batch's dropout draws, and the multiply-adds of its scores."""
        rows = torch.zeros((batch, features), dtype=getattr(torch, self.dtype))
        self.module.train()
        with (
            _alone(),
            torch.random.fork_rng(devices=[]),
            GivenDropout() as dropout,
            FlopCounterMode(display=False) as counter,
        ):
            scores = self.module(rows)
        self._edits_rows = rows._version > 0
        found = list(getattr(scores, "shape", ()))
        if found != [batch, outputs] and (found, outputs) != ([batch], 1):
            raise InputError(
                f"For rows of {[batch, features]} the model gives "
                f"{found or type(scores).__name__}, and the loss needs a tensor of "
                f"{[batch, outputs]}. Give its last layer {outputs} outputs, or set another "
                "loss.name."
            )
        return dropout.shapes, counter.get_total_flops() / 2

    def _require_repeatable(self, shape: tuple[int, int]) -> None:
        """Away from the first weights, in which a layer of zeros may hide the rest."""
        random = generator(0, "probe")
        weights = (self.first + random.normal(0, 0.01, self.first.shape)).astype(self.dtype)
        batches = random.random(shape), random.normal(0, 3, shape), np.zeros(shape)

        def call(rows: Any, training: bool) -> tuple[Any, list[tuple[int, ...]]]:
            self.module.train(training)
            dropout = GivenDropout()
            with torch.set_grad_enabled(training), dropout if training else nullcontext():
                scores = functional_call(self.module, self._parameters(weights), rows)
            self._edits_rows |= rows._version > 0
            return scores, dropout.shapes

        with _alone(), torch.random.fork_rng(devices=[]):
            tensors = [_tensor(rows.astype(self.dtype)) for rows in batches]
            require_repeatable(self.module, call, tensors)

    def _tried_with_vmap(self, shape: tuple[int, int]) -> str:
        """What goes wrong, if anything."""
        trial = self
        with suppress(Exception):  # a copy, since what a module keeps of vmap cannot be pickled
            trial = copy.deepcopy(self)
        weights, rows = np.tile(self.first, (2, 1)), np.zeros((2, *shape), self.dtype)
        draws = [np.ones((2, *each)) for each in self.dropouts]
        try:
            trial.gradient(
                weights, rows, draws, lambda scores, _: np.ones_like(scores), np.empty_like(weights)
            )
            trial.scores(weights, rows)
        except Exception as error:
            return brief(error, 80) or type(error).__name__
        return ""


@contextmanager
def _alone() -> Iterator[None]:
    """PyTorch's own threads spin while they wait, which is ruinous where the cores are busy."""
    with _lock:
        # In a forked child it is for good, or OpenMP would wait for the parent's threads.
        before = 1 if is_forked() else torch.get_num_threads()
        _use_threads(1)
        try:
            yield
        finally:
            _use_threads(before)


def _use_threads(count: int) -> None:
    if torch.get_num_threads() != count:
        torch.set_num_threads(count)


def _checked(module: Any) -> Any:
    if not isinstance(module, torch.nn.Module):
        raise InputError(
            f"model.name gives a {type(module).__name__}. Make it return a torch.nn.Module."
        )
    if not any(each.requires_grad for each in module.parameters()):
        raise InputError("The model has no parameter to learn. Give it a layer that has some.")
    _require_true_ties(module)
    for layer in module.modules():
        if isinstance(layer, torch.nn.modules.batchnorm._BatchNorm) or getattr(
            layer, "track_running_stats", False
        ):
            raise InputError(
                f"The model has a {type(layer).__name__}. Its statistics are no parameters, so "
                "they would be neither mixed nor saved, and they make an example's loss depend on "
                "the rest of its batch. Use nn.GroupNorm or nn.LayerNorm."
            )
    return module


def _require_true_ties(module: Any) -> None:
    """Each learner has its own copy of every parameter, so two that share memory would part."""
    by_storage = defaultdict(list)
    for name, each in module.named_parameters():
        by_storage[each.untyped_storage().data_ptr()].append((name, each.detach()))
    for together in by_storage.values():
        for (first, one), (second, other) in combinations(together, 2):
            if np.shares_memory(one.numpy(), other.numpy()):
                raise InputError(
                    f"The model's {first} and {second} are two parameters in the same memory, and "
                    "would be learnt apart. Tie them as one, as in 'b.weight = a.weight', or use "
                    "the one, or its transpose, in forward()."
                )


def _tensor(values: Array) -> Any:
    """Arrays from Ray's object store are read-only, which PyTorch does not take."""
    return torch.from_numpy(values if values.flags.writeable else values.copy())
