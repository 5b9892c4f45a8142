"""raydomd plan."""

from pathlib import Path
from typing import Any

from raydomd.base.errors import duration, size_text
from raydomd.experiment.parsing import Tree, read_source, validate
from raydomd.experiment.settings import Experiment
from raydomd.experiment.study import expand, is_study_tree
from raydomd.experiment.swept_networks import networks_as_keys
from raydomd.planning.cautions import cautions
from raydomd.planning.costs import Costs
from raydomd.planning.plan import make_plan
from raydomd.planning.solver_budget import call_seconds
from raydomd.report.summary import Shown, number
from raydomd.report.terminal import plain_console, print_table
from raydomd.runtime.cluster import Cluster
from raydomd.runtime.launch import workload_on
from raydomd.sources.inputs import Inputs


def show_plan(file: Path, overrides: dict[str, Any], address: str | None) -> None:
    tree, folder = read_source(file, overrides)
    with Cluster(address) as cluster:
        if is_study_tree(tree):
            _show_study(tree, folder, cluster)
        else:
            _show(validate(tree, folder), cluster)


def _show_study(tree: Tree, folder: Path, cluster: Cluster) -> None:
    with networks_as_keys(tree, folder):
        members = expand(tree, folder)
        print(f"A study of {len(members)} runs. For the first seed of each variant:")
        for member in members:
            if member.experiment.seed == members[0].experiment.seed:
                print("\n" + ", ".join(f"{key} = {value}" for key, value in member.variant.items()))
                _show(member.experiment, cluster, member.variant)


def _show(experiment: Experiment, cluster: Cluster, variant: dict[str, Any] | None = None) -> None:
    workload = workload_on(cluster, Inputs(), experiment)
    workload.variant = variant
    problem = workload.problem
    plan = make_plan(workload, cluster.capacity(experiment))
    print(*workload.understood.values(), sep="\n")
    print(f"Model: {problem.features:,} × {problem.outputs:,} {experiment.dtype} weights.")
    print(
        "σ₂:",
        ", ".join("none" if sigma2 is None else f"{sigma2:.10g}" for sigma2 in plan.sigma2[:10]),
    )
    cells = [["Algorithm", "Step", "K", "Messages", "Bytes", "Mixing"]]
    for each in plan.traffic:
        steps = dict.fromkeys([f"{each.least_steps:,}", f"{each.most_steps:,}"])
        ways = "routed" if plan.consensus == "routed" else ", ".join(each.ways)
        sent = number(each.messages), size_text(each.bytes)
        cells.append(
            [
                each.label,
                "tune" if each.label in experiment.tuned else _step(plan.steps[each.label]),
                " to ".join(steps),
                *sent,
                ways,
            ]
        )
    print_table(plain_console(), Shown(cells))
    print(plan.placement_line(problem.learners))
    print(
        plan.evaluation.sentences(), *plan.remarks, *cautions(workload, plan.evaluation), sep="\n"
    )
    print(
        f"Time: about {duration(plan.seconds)}, after start-up.",
        f"Memory: about {size_text(plan.memory)}, with {size_text(plan.state_bytes)} of state.",
    )
    scope = plan.evaluation
    if scope.minimiser and scope.spare_calls is not None:
        calls = float(scope.budget(experiment.rounds))
        print(
            f"Losses that are hard to minimise take longer. The solver stops after {calls:,.0f} "
            f"calls, or about {duration(calls * call_seconds(Costs(workload)))}, and the run then "
            "goes on without regret."
        )


def _step(step: float | None) -> str:
    return "none" if step is None else number(step)
