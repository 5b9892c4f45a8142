"""The public functions and classes."""

import inspect
import textwrap
from functools import cached_property
from typing import Any

import raydomd
from generator.markdown import Blocks, attribute_doc, described, own_doc
from raydomd.evaluation.round_loss import RoundLoss

# What is listed here is promised to keep working. Any other member is private.
FUNCTIONS = raydomd.run, raydomd.stream, raydomd.resume, raydomd.load, raydomd.checks.check
RESULTS = {
    raydomd.Run: "metrics summary plot at_budget report predict decisions state status record path",
    raydomd.Study: "runs metrics best where member predict record",
    raydomd.InputError: "",
    raydomd.RunError: "",
}
PARTS = {
    raydomd.Algorithm: "round start start_with steps needs needs_common_start has_step",
    raydomd.Local: """t rounds step learners problem starts_apart gradient loss mirror_step project
        prox loss_prox linear_minimiser constraints jacobian uniform normal""",
    raydomd.Net: """mix exchange average compress steps sigma2 learner_count neighbours weights
        own_weights""",
    raydomd.Pairwise: "fire shared rate_correction",
    raydomd.Problem: """dimension value gradient normal uniform seed learner_count convex convexity
        smoothness minimiser objective constraints jacobian coupled start figures geometry
        takes_table data_table last_round""",
    raydomd.Metric: """of_learners of_network over_learners over_rounds running by_learner better
        column title""",
    RoundLoss: "value gradient minimiser learners",
    raydomd.Fault: """awake connected arrives uniform first_memory next_memory memory learner_count
        varies_by_step""",
    raydomd.Attack: "forge sees_honest",
    raydomd.Compressor: "compress bytes",
    raydomd.FeasibleSet: "project lowest radius",
    raydomd.Geometry: "step start weights feasible",
    raydomd.GraphSchedule: "graph",
    raydomd.Loss: "value slope curvature rest_target output_per_class regression",
    raydomd.Stream: "examples features batch classes random",
}


def functions_page() -> Blocks:
    yield "# Functions and results"
    yield (
        "These names are all in the package `raydomd`, except for `check`, which is in "
        "`raydomd.checks`. A `Study` also has `summary`, `plot`, `at_budget`, `report`, `status` "
        "and `path`, which work as for a `Run`."
    )
    for function in FUNCTIONS:
        yield f"## `{function.__name__}`"
        yield from _function(function)
    yield from _classes(RESULTS)


def classes_page() -> Blocks:
    yield "# Base classes"
    yield (
        "Subclass one of these to write a part of your own. `Local`, `Net` and `RoundLoss` are "
        "what your methods are given. [Your own parts](../extending.md) is the guide."
    )
    yield from _classes(PARTS)


def _classes(members: dict[type, str]) -> Blocks:
    for kind, names in members.items():
        yield f"## `{kind.__name__}`"
        yield from described(own_doc(kind))
        for name in names.split():
            yield f"### `{kind.__name__}.{name}`"
            member = inspect.getattr_static(kind, name, None)
            if inspect.isfunction(member):
                yield from _function(member)
            elif isinstance(member, property | cached_property):
                yield own_doc(member)
            else:
                is_default = isinstance(member, int | float | str | tuple) and member != ""
                yield attribute_doc(kind, name) + (
                    f" The default is `{member!r}`." if is_default else ""
                )


def _function(function: Any) -> Blocks:
    given = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    call = f"{function.__name__}{inspect.Signature(plain)}"
    yield f"```text\n{textwrap.fill(call, 80, subsequent_indent='    ')}\n```"
    summary, *rest = described(own_doc(function))
    is_abstract = getattr(function, "__isabstractmethod__", False)
    yield from (f"{summary} A subclass must define this method." if is_abstract else summary, *rest)
