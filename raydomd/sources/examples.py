"""What the sources of examples share: a model and a loss on their stream."""

from collections.abc import Callable
from typing import Any

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.data.labels import LabelFacts, encode, guess_task
from raydomd.data.rows import Rows
from raydomd.data.scaling import Scaling
from raydomd.data.settings import DataSettings, Task
from raydomd.data.shards import Stored
from raydomd.data.streams import Stream
from raydomd.formats.tables import ReadingNotes
from raydomd.parts.classes import find_class
from raydomd.parts.own_code import blamed
from raydomd.problems.example_model import ExampleModel
from raydomd.problems.linear_model import LinearModel
from raydomd.problems.losses import LOSSES, Loss
from raydomd.problems.predictor import Predictor
from raydomd.problems.probe import flaw_of
from raydomd.sources.modules import build_module, model_function
from raydomd.sources.personal_tests import Likeness, like_own, of_the_untested
from raydomd.sources.source import BuiltSource, Context

WIDE_SCALES = 50  # the largest feature against the usual one


def on_stream(
    context: Context, stream: Stream, learners: int, names: list[str] | None, classes: list[Any]
) -> tuple[BuiltSource, ExampleModel]:
    for_classes = "softmax" if context.model.is_neural else "logistic"
    name = context.loss.name or (for_classes if stream.classes else "squared")
    model = _model(context, name, stream, learners)
    code: list[Any] = [type(model.loss), type(stream)]
    if context.model.is_neural:
        code.append(model_function(context.model, context.module_path))
    filled = {"loss.name": name}
    return BuiltSource(
        model, names, filled=filled, code=code, classes=classes, flaw=_flaw(model)
    ), model


def on_stored_rows(
    context: Context,
    settings: DataSettings,
    stream: Stored,
    names: list[str] | None,
    classes: Array,
    scaling: Scaling,
    test: Rows | None,
    likeness: Callable[[], Likeness],
) -> BuiltSource:
    built, model = on_stream(context, stream, len(stream.sizes), names, classes.tolist())
    built.scaling, built.is_stationary = scaling, settings.shuffle
    built.filled |= {f"data.{key}": value for key, value in settings}
    if settings.scale == "none":
        built.advice = 'scale the features with data.scale = "standard"'
        built.cautions += _of_scales(stream)
    if test:
        features = scaling.apply(test.features, np.arange(len(test.labels)), context.dtype)
        if context.objective == "personal":
            built.held_out = like_own(model, features, test.labels, likeness())
            built.cautions += of_the_untested(built.held_out)
        else:
            built.held_out = model.held_out(features, test.labels)
            if len(classes):
                built.commonest_share = float(np.bincount(test.labels).max() / len(test.labels))
    return built


def encoded_labels(
    context: Context, settings: DataSettings, labels: Array, rows: int, reading: ReadingNotes
) -> tuple[Task, Array, Array]:
    """The task, the classes if it has any, and the labels as numbers."""
    needs_classes = bool(context.loss.name and not _loss(context, context.loss.name).regression)
    task = settings.task or guess_task(
        LabelFacts(np.unique(labels), rows, reading.declares_amounts),
        needs_classes or bool(settings.name),
    )
    return task, *encode(labels, task, context.dtype)


def describe_learning(record: dict[str, Any], source: str, dealt: str = "") -> str:
    experiment, classes = record["experiment"], record["classes"]
    rows = f" ({record['rows']:,} rows, split {dealt})" if record.get("rows") else ""
    how = f"{experiment['data']['batch']} a round each, with the {experiment['loss']['name']} loss"
    if (model := experiment.get("model", {}).get("name", "linear")) != "linear":
        how += f" and the model {model} of {record['weights'][0]:,} parameters"
    goal = f"{len(classes):,} classes" if classes else "amounts"
    return f"learn {goal} from {source}{rows}, {how}"


def _loss(context: Context, name: str) -> Loss:
    loss: Loss = find_class(name, LOSSES, Loss, "loss.name", context.module_path)()
    return loss


def _model(context: Context, loss_name: str, stream: Stream, learners: int) -> ExampleModel:
    settings, loss = context.loss, _loss(context, loss_name)
    if not stream.classes and not loss.regression:
        raise InputError(
            f"The {loss_name} loss needs classes, but the task is regression. Set loss.name = "
            '"squared", or data.task = "classification".'
        )
    summed = settings.reduction == "sum"
    parts = stream, loss, learners, settings.l2, settings.l1, summed, context.dtype
    if not context.model.is_neural:
        return LinearModel(*parts)
    shape = stream.batch, stream.features, Predictor(loss, stream.classes).outputs
    module = build_module(context.model, context.module_path, shape, context.seed, context.dtype)
    from raydomd.problems.neural.model import NeuralModel

    return NeuralModel(*parts, module, context.seed)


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


def _of_scales(stream: Stored) -> list[str]:
    sizes = np.sort(stream.facts.largest)
    sizes = sizes[sizes > 0]
    if not len(sizes) or sizes[-1] <= WIDE_SCALES * (usual := sizes[(len(sizes) - 1) // 2]):
        return []
    return [
        f"The largest feature reaches {sizes[-1]:.3g} and a typical one {usual:.3g}, so a step "
        "that is stable for the first barely moves the others, and little is learned. Set "
        'data.scale = "standard" and data.intercept = true.'
    ]
