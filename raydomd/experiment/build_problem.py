"""From the [data] and [loss] tables to the learners' losses."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, counted
from raydomd.base.randomness import generator
from raydomd.data.hold_out import hold_out
from raydomd.data.labels import check_test_labels, encode, guess_task, joined_labels
from raydomd.data.partitions import deal, site_owners
from raydomd.data.rows import Rows
from raydomd.data.scaling import Moments, Scaling, fit_scaling, needs_moments
from raydomd.data.shards import ScaledRows, Shards, Stored
from raydomd.data.site_files import find_sites
from raydomd.data.sites import MOST_LABELS_SENT, SiteReader, Sites, encoded
from raydomd.data.sources import given_table, rows_of
from raydomd.data.streams import Stream
from raydomd.data.understood import describe, warn_of_unused_keys
from raydomd.experiment.build_module import build_module, model_function
from raydomd.experiment.classes import find_class
from raydomd.experiment.inputs import Inputs
from raydomd.experiment.learning import Learning
from raydomd.experiment.own_code import blamed
from raydomd.experiment.settings import Experiment
from raydomd.experiment.survey import survey_sites
from raydomd.network.build import count_learners
from raydomd.network.given import Given
from raydomd.problems.example_model import ExampleModel
from raydomd.problems.linear_model import LinearModel
from raydomd.problems.losses import LOSSES, Loss
from raydomd.problems.moving_target import MovingTarget
from raydomd.problems.predictor import Predictor
from raydomd.problems.probe import flaw_of

# Above this, the driver scales rows as they are needed, so as not to hold them twice.
LARGE_BYTES = 256 << 20


def build_learning(
    experiment: Experiment, data: Any, given: Given | None, inputs: Inputs, split_seed: int
) -> Learning:
    settings, nodes = experiment.data, given.nodes if given else None
    if data is not None:
        settings.name = settings.path = settings.stream = settings.format = settings.sites = None
        settings.labels_path = None
        if settings.test_path:
            raise InputError("With data given from Python, hold rows out with data.test_fraction.")
        table, unsaved = given_table(data)
        learning = _from_rows(experiment, *rows_of([table], settings), given, split_seed)
        learning.unsaved = unsaved
        return learning
    if settings.sites:
        return _from_sites(experiment, given, inputs, split_seed)
    if settings.name != "moving-target" and not settings.stream:
        if settings.name is None and settings.path is None:
            raise InputError('There is no data. Set data.path to a file, or data.name = "digits".')
        return _from_rows(experiment, *inputs.read(settings), given, split_seed)
    if settings.test_fraction or settings.intercept or settings.scale != "none":
        raise InputError(
            "data.test_fraction, data.intercept and data.scale apply to rows that are known in "
            "advance, and this stream is made as it goes. Leave them out."
        )
    learners = experiment.network.learners = count_learners(experiment.network, given)
    warn_of_unused_keys(settings, None)
    if not settings.stream:
        target = _moving_target(experiment, learners)
        return Learning(
            target,
            nodes,
            understood=f"Data: a moving target of {counted(target.features, 'feature')}.",
        )
    model = _model(experiment, _own_stream(experiment, settings.stream), learners)
    learning = _learning(experiment, model, nodes, [*range(model.classes)])
    labels = counted(model.classes, "class", "classes") if model.classes else "amounts"
    learning.understood = (
        f"Data: the stream {settings.stream}, {counted(model.row_width, 'feature')}, with {labels}."
    )
    return learning


def _from_rows(
    experiment: Experiment, rows: Rows, test: Rows | None, given: Given | None, split_seed: int
) -> Learning:
    data, seed, dtype = experiment.data, experiment.seed, experiment.dtype
    kept, left_out = hold_out(len(rows.labels), data, generator(split_seed, "test"))
    warn_of_unused_keys(data, rows)
    apart, test = test, test or (rows.take(left_out) if len(left_out) else None)
    owners, names = None, given.nodes if given else None
    if rows.sites is not None:
        owners, names = site_owners(rows.sites[kept], names)
    sites = None if owners is None else int(owners.max()) + 1
    learners = experiment.network.learners = count_learners(experiment.network, given, sites)

    labels = joined_labels([rows.labels[kept], test.labels]) if test else rows.labels
    classes, labels = _encoded(experiment, labels)
    if apart and len(classes):
        check_test_labels(rows.labels, apart.labels, data)
    labels, test_labels = np.split(labels, [len(kept)])
    if data.partition == "dirichlet" and not len(classes):
        raise InputError('data.partition = "dirichlet" needs classes. Use "by-label" instead.')

    order, sizes = deal(labels, learners, data, seed, owners)
    scaling = fit_scaling(
        rows, Moments.of(rows.features, kept) if needs_moments(data) else None, data
    )
    scaled = ScaledRows(rows.features, kept[order], scaling, np.dtype(dtype))
    size = math.prod(scaled.shape) * scaled.dtype.itemsize
    is_large = size > LARGE_BYTES and isinstance(rows.features, np.ndarray)
    features = scaled if is_large else scaling.apply(rows.features, kept[order], dtype)
    stream = Shards(features, labels[order], sizes, data.batch, len(classes))
    test = test and replace(test, labels=test_labels)
    learning = _with_test(experiment, stream, names, classes, scaling, test)
    learning.understood = describe(rows, len(rows.labels), classes, apart)
    return learning


def _from_sites(
    experiment: Experiment, given: Given | None, inputs: Inputs, split_seed: int
) -> Learning:
    data, files = experiment.data, find_sites(str(experiment.data.sites))
    if data.labels_path:
        raise InputError(
            "Each file of data.sites holds its own labels. Leave data.labels_path out."
        )
    named = np.array([file.site for file in files])
    owners, names = site_owners(named, given.nodes if given else None)
    files = [files[place] for place in np.argsort(owners)]
    experiment.network.learners = count_learners(
        experiment.network, given, len(files), "data.sites"
    )
    reader = SiteReader(data.model_copy(), experiment.dtype, experiment.seed, split_seed)
    key = [data.model_dump(mode="json"), experiment.dtype, reader.seed, split_seed, names]
    reader, found = inputs.once(key, partial(survey_sites, reader, files, inputs.over_sites))
    data.format = reader.settings.format
    warn_of_unused_keys(data, found.like)
    tested = [found.test.labels] if found.test else []
    classes, labels = _encoded(experiment, np.unique(joined_labels([found.labels, *tested])))
    if len(classes) and found.has_more_labels:
        raise InputError(
            f"A file of data.sites has over {MOST_LABELS_SENT:,} different labels, too many for "
            'classes. Check data.label, or set data.task = "regression".'
        )
    if found.tested_apart and len(classes):
        check_test_labels(found.labels, found.tested_apart.labels, data)
    rows, first_labels = found.first_batch
    stream = Sites(
        reader,
        files,
        found.digests,
        found.sizes,
        classes,
        replace(found.facts, labels=np.unique(labels)),
        (rows, encoded(first_labels.ravel(), classes, experiment.dtype)[None]),
        found.stored_values / found.height + data.intercept if reader.agreed.is_sparse else None,
    )
    test = found.test and replace(
        found.test, labels=encoded(found.test.labels, classes, experiment.dtype)
    )
    learning = _with_test(experiment, stream, names, classes, reader.scaling, test)
    learning.site_hashes = dict(zip(names, found.digests, strict=True))
    learning.understood = describe(found.like, found.height, classes, found.tested_apart)
    return learning


def _encoded(experiment: Experiment, labels: Array) -> tuple[Array, Array]:
    data = experiment.data
    needs_classes = bool(experiment.loss.name) and not _loss(experiment).regression
    data.task = data.task or guess_task(labels, needs_classes or bool(data.name))
    return encode(labels, data.task, experiment.dtype)


def _with_test(
    experiment: Experiment,
    stream: Stored,
    names: list[str] | None,
    classes: Array,
    scaling: Scaling,
    test: Rows | None,
) -> Learning:
    model = _model(experiment, stream, len(stream.sizes))
    learning = _learning(experiment, model, names, classes.tolist())
    learning.scaling = scaling
    if test:
        features = scaling.apply(test.features, np.arange(len(test.labels)), experiment.dtype)
        learning.held_out = model.held_out(features, test.labels)
    return learning


def _learning(
    experiment: Experiment, model: ExampleModel, names: list[str] | None, classes: list[Any]
) -> Learning:
    code: list[Any] = [type(model.loss), type(model.stream)]
    code += [model_function(experiment)] if experiment.model.is_neural else []
    return Learning(model, names, code, classes, flaw=_flaw(model))


def _flaw(model: ExampleModel) -> str | None:
    if not model.convex or type(model.loss) in LOSSES.values():
        return None
    labels = (
        model.stored.facts.labels if model.stored else model.stream.examples(1, range(1))[1].ravel()
    )
    labels = np.arange(min(model.classes, 100)) if model.classes else labels
    with blamed(f"Trying the loss {type(model.loss).__name__}"):
        flaw = flaw_of(model.loss, model.predictor.targets(labels, float))
    return flaw and f"the loss {type(model.loss).__name__} {flaw}"


def _loss(experiment: Experiment) -> Loss:
    loss: Loss = find_class(str(experiment.loss.name), LOSSES, Loss, "loss.name", experiment)()
    return loss


def _model(experiment: Experiment, stream: Stream, learners: int) -> ExampleModel:
    settings = experiment.loss
    for_classes = "softmax" if experiment.model.is_neural else "logistic"
    settings.name = settings.name or (for_classes if stream.classes else "squared")
    loss = _loss(experiment)
    if not stream.classes and not loss.regression:
        raise InputError(
            f"The {settings.name} loss needs classes, but the task is regression. Set loss.name = "
            '"squared", or data.task = "classification".'
        )
    summed = settings.reduction == "sum"
    parts = stream, loss, learners, settings.l2, settings.l1, summed, experiment.dtype
    if not experiment.model.is_neural:
        return LinearModel(*parts)
    module = build_module(experiment, stream.features, Predictor(loss, stream.classes).outputs)
    from raydomd.problems.neural.model import NeuralModel

    return NeuralModel(*parts, module, experiment.seed)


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
    if experiment.loss.name not in (None, "squared") or experiment.model.is_neural:
        raise InputError(
            "The moving target has quadratic losses of its own. Leave loss.name and [model] out."
        )
    data.features = data.features or 10
    data.moves = experiment.rounds - 1 if data.moves is None else data.moves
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
