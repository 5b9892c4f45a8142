"""From the [data] and [loss] tables to the learners' losses."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.data.hold_out import hold_out
from raydomd.data.partitions import deal, site_owners
from raydomd.data.rows import Rows, check_size, checked_rows
from raydomd.data.scaling import Scaling, fit_scaling
from raydomd.data.sources import Reader, chosen
from raydomd.data.streams import Shards, Stream
from raydomd.experiment.classes import find_class
from raydomd.experiment.labels import encode, guess_task
from raydomd.experiment.own_code import blamed
from raydomd.experiment.settings import Experiment
from raydomd.network.build import count_learners
from raydomd.network.given import Given
from raydomd.problems.examples import Examples
from raydomd.problems.linear_model import LinearModel
from raydomd.problems.losses import LOSSES, Loss
from raydomd.problems.moving_target import MovingTarget
from raydomd.problems.probe import flaw_of
from raydomd.problems.problem import Problem


@dataclass
class Learning:
    problem: Problem
    names: list[str] | None  # of the learners, where a file gives them some
    parts: list[object] = field(default_factory=list)  # the loss and the stream
    classes: list[Any] = field(default_factory=list)  # in the order of the outputs
    held_out: Examples | None = None
    unsaved: dict[str, Array] | None = None  # the arrays, if they came from Python
    scaling: Scaling | None = None

    @cached_property
    def flaw(self) -> str | None:
        """Why a user's loss rules out a certified regret, if it does."""
        model = self.problem
        if not isinstance(model, LinearModel) or type(model.loss) in LOSSES.values():
            return None
        labels = model.stream.examples(1, range(min(model.learners, 100)))[1].ravel()
        labels = np.arange(min(model.classes, 100)) if model.classes else labels
        with blamed(f"Trying the loss {type(model.loss).__name__}"):
            flaw = flaw_of(model.loss, model.predictor.targets(labels, float))
        return flaw and f"the loss {type(model.loss).__name__} {flaw}"


def build_learning(
    experiment: Experiment, data: Any, given: Given | None, read: Reader, split_seed: int
) -> Learning:
    settings, nodes = experiment.data, given.nodes if given else None
    if data is not None:
        if not isinstance(data, tuple | list) or len(data) != 2:
            raise InputError("data must be a pair (X, y). To read a file, set data.path.")
        settings.name = settings.path = settings.stream = settings.format = None
        if settings.test_path:
            raise InputError("With arrays as data, hold rows out with data.test_fraction.")
        rows = checked_rows(data[0], data[1], "the data given")
        learning = _from_rows(
            experiment, chosen(rows, settings, "the data given"), None, given, split_seed
        )
        learning.unsaved = {"X": rows.features, "y": rows.labels}
        return learning
    if settings.name != "moving-target" and not settings.stream:
        if settings.name is None and settings.path is None:
            raise InputError('There is no data. Set data.path to a file, or data.name = "digits".')
        return _from_rows(experiment, *read(settings), given, split_seed)
    if settings.test_fraction or settings.intercept or settings.scale != "none":
        raise InputError(
            "data.test_fraction, data.intercept and data.scale apply to rows that are known in "
            "advance, and this stream is made as it goes. Leave them out."
        )
    learners = experiment.network.learners = count_learners(experiment.network, given)
    if not settings.stream:
        return Learning(_moving_target(experiment, learners), nodes)
    model = _model(experiment, _own_stream(experiment, settings.stream), learners)
    return Learning(model, nodes, [model.loss, model.stream], [*range(model.classes)])


def _from_rows(
    experiment: Experiment, rows: Rows, test: Rows | None, given: Given | None, split_seed: int
) -> Learning:
    data, seed, dtype = experiment.data, experiment.seed, experiment.dtype
    rows, test = hold_out(rows, test, data, split_seed)
    owners, names = None, given.nodes if given else None
    if rows.sites is not None:
        owners, names = site_owners(rows.sites, names)
    sites = None if owners is None else int(owners.max()) + 1
    learners = experiment.network.learners = count_learners(experiment.network, given, sites)

    labels = np.concatenate([rows.labels, test.labels]) if test else rows.labels
    needs_classes = bool(experiment.loss.name) and not _loss(experiment).regression
    data.task = data.task or guess_task(labels, needs_classes or bool(data.name))
    classes, labels = encode(labels, data.task, dtype)
    labels, test_labels = np.split(labels, [len(rows.labels)])
    if data.partition == "dirichlet" and not len(classes):
        raise InputError('data.partition = "dirichlet" needs classes. Use "by-label" instead.')

    order, sizes = deal(labels, learners, data, seed, owners)
    scaling = fit_scaling(rows, data.scale, data.intercept)
    features = scaling.apply(rows.features, order, dtype)
    stream = Shards(features, labels[order], sizes, data.batch, len(classes))
    model = _model(experiment, stream, learners)
    learning = Learning(model, names, [model.loss], classes.tolist(), scaling=scaling)
    if test:
        features = scaling.apply(test.features, np.arange(len(test_labels)), dtype)
        learning.held_out = model.held_out(features, test_labels)
    return learning


def _loss(experiment: Experiment) -> Loss:
    loss: Loss = find_class(str(experiment.loss.name), LOSSES, Loss, "loss.name", experiment)()
    return loss


def _model(experiment: Experiment, stream: Stream, learners: int) -> LinearModel:
    settings = experiment.loss
    settings.name = settings.name or ("logistic" if stream.classes else "squared")
    loss = _loss(experiment)
    if not stream.classes and not loss.regression:
        raise InputError(
            f"The {settings.name} loss needs classes, but the task is regression. Set loss.name = "
            '"squared", or data.task = "classification".'
        )
    return LinearModel(
        stream,
        loss,
        learners,
        settings.l2,
        settings.l1,
        settings.reduction == "sum",
        experiment.dtype,
    )


def _own_stream(experiment: Experiment, name: str) -> Stream:
    with blamed(f"The stream {name}"):
        stream: Stream = find_class(name, {}, Stream, "data.stream", experiment)()
        stream.seed = experiment.seed
        rows, labels = stream.examples(1, range(1))
        shape = 1, stream.batch, stream.features
        if (rows.shape, labels.shape) != (shape, shape[:2]):
            raise InputError(
                f"For one learner, {name} gives arrays of {list(rows.shape)} and "
                f"{list(labels.shape)}. Make them {list(shape)} and {list(shape[:2])}."
            )
    experiment.data.batch = stream.batch
    return stream


def _moving_target(experiment: Experiment, learners: int) -> MovingTarget:
    data = experiment.data
    if experiment.loss.name not in (None, "squared"):
        raise InputError("The moving target has quadratic losses of its own. Leave loss.name out.")
    data.features = data.features or 10
    data.moves = experiment.rounds - 1 if data.moves is None else data.moves
    check_size(max(learners, data.features), data.features, "The moving target")
    target = MovingTarget.draw(
        learners,
        data.features,
        path_length=data.path_length,
        moves=data.moves,
        spread=data.spread,
        condition=data.condition,
        seed=experiment.seed,
        dtype=experiment.dtype,
    )
    return replace(target, l2=experiment.loss.l2, l1=experiment.loss.l1)
