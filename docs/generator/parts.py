"""The built-in parts that an experiment can name, with their options."""

import ast
import dataclasses
import textwrap

from generator.keys import key_table
from generator.markdown import Blocks, as_toml, own_doc, package, sections, table
from raydomd.algorithms.catalogue import ALGORITHMS
from raydomd.faults.catalogue import ATTACKS, COMPRESSORS
from raydomd.network.rates import RATES
from raydomd.problems.losses import LOSSES
from raydomd.sources.own_problem import PROBLEMS


def page() -> Blocks:
    yield "# Built-in parts"
    yield "`raydomd list` prints these names. [The model](../model.md) defines the symbols."
    yield "## Algorithms"
    yield (
        "These are the values of `algorithms.name`. P projects onto the feasible set, and D is the "
        "mirror map's Bregman divergence. [The needs](classes.md#algorithmneeds) are those with "
        "the default options."
    )
    for name, kind in ALGORITHMS.items():
        yield from _part(name, kind)
        if needs := sorted(kind().needs()):
            yield f"It needs {', '.join(f'`{need}`' for need in needs)}."
    for heading, key, kinds in (
        ("Problems", "problem.name", PROBLEMS),
        ("Compressors", "algorithms.compressor", COMPRESSORS),
        ("Attacks", "network.attack", ATTACKS),
        ("Rates", "network.rates", RATES),
    ):
        yield from (f"## {heading}", f"These are the values of `{key}`.")
        for name, kind in kinds.items():
            yield from _part(name, kind)
    yield "## Losses"
    yield (
        "These are the values of `loss.name`, for a score s = wᵀω and a target z. The targets that "
        "are named are those of a problem with more than two classes."
    )
    yield table(["Name", "Loss"], ([f"`{name}`", own_doc(kind)] for name, kind in LOSSES.items()))
    yield "## Models"
    yield '`model.name = "linear"` has no options. `"mlp"` is a multilayer perceptron with these.'
    yield _mlp_options()


def _part(name: str, kind: type) -> Blocks:
    yield f"### `{name}`"
    for paragraph in own_doc(kind).split("\n\n"):
        is_formula = paragraph.startswith(" ")
        yield f"```text\n{textwrap.dedent(paragraph)}\n```" if is_formula else paragraph
    if dataclasses.is_dataclass(kind):
        yield key_table([kind], "Option")


def _mlp_options() -> str:
    """From its source, since importing it needs PyTorch."""
    mlp = package()["problems.neural.mlp.mlp"]
    rows = [
        [f"`{option.name}`", as_toml(ast.literal_eval(default)), option.description]
        for option in sections(mlp.docstring.value)[1].value
        if (default := mlp.parameters[option.name].default)
    ]
    return table(["Option", "Default", "Meaning"], rows)
