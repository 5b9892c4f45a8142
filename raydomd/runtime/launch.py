"""Starting a new run, or taking up one that stopped."""

import math
from collections.abc import Callable, Generator, Mapping
from contextlib import AbstractContextManager, suppress
from copy import copy
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from raydomd.base import spelling
from raydomd.base.errors import InputError
from raydomd.engine.events import Event
from raydomd.evaluation.scope import Scope
from raydomd.experiment.inputs import Inputs
from raydomd.experiment.own_code import blamed
from raydomd.experiment.parsing import override, validate
from raydomd.experiment.settings import Experiment
from raydomd.experiment.shared_inputs import SharedInputs
from raydomd.experiment.workload import (
    INPUT_KEYS,
    Workload,
    build_workload,
    input_hashes,
    input_paths,
)
from raydomd.planning.plan import Plan, make_plan, with_steps
from raydomd.runtime.actor_group import ActorGroup
from raydomd.runtime.cluster import Cluster
from raydomd.runtime.driver import Driver, Tables, group_on_ray
from raydomd.runtime.interrupts import Interrupts
from raydomd.runtime.joint_run import JointRun
from raydomd.runtime.tuning import Tuner, for_trials, tuning_key, tuning_seed
from raydomd.storage.overwrite import clear
from raydomd.storage.run_folder import RunFolder


@dataclass(frozen=True)
class Membership:
    """What a run has of the study that it belongs to."""

    variant: dict[str, Any]  # its swept values
    cpus: float  # its share
    inputs: SharedInputs


@dataclass(frozen=True)
class Launcher:
    cluster: Cluster
    interrupts: Interrupts
    say: Callable[[str], None]
    # Entered once the plan stands, and left when the run ends.
    admit: Callable[[Workload, Plan], AbstractContextManager[object]]
    study: Membership | None = None

    def start(
        self,
        experiment: Experiment,
        out: Path,
        data: Any = None,
        network: Any = None,
        overwrite: bool = False,
    ) -> Tables:
        folder = RunFolder(out)
        folder.require_unused(overwrite)
        tuning = self._tuning(experiment, data, network) if experiment.tuned else None
        steps = tuning["steps"] if tuning else None
        workload = self._workload(experiment, data, network, steps=steps)
        workload.tuning = tuning
        workload.variant = self.study.variant if self.study else None
        plan = self._plan(workload)
        with folder.writing():
            folder.require_unused(overwrite)
            clear(out, spared=input_paths(workload.experiment).values())
            yield from self._drive(workload, plan, folder)

    def start_part(self, joint: JointRun, workload: Workload, plan: Plan, out: Path) -> Tables:
        """One of the runs that are played together. `plan` is that of any of them."""
        folder = RunFolder(out)
        with folder.writing():
            folder.require_unused()
            yield from self._drive(workload, with_steps(plan, workload), folder, joint)

    def resume(self, path: Path, overrides: Mapping[str, Any]) -> Tables:
        folder = RunFolder(path)
        folder.read()
        with folder.writing():
            record = folder.read()
            experiment, before = _continued(record, path, overrides), record["plan"]
            workload = self._workload(experiment, steps=before["steps"])
            require_same_sites(record.get("sites") or {}, workload)
            workload.variant, workload.tuning = record["variant"], record.get("tuning")
            plan = self._plan(workload, Scope(**before["evaluation"]))
            yield from self._drive(workload, plan, folder)

    def _tuning(self, experiment: Experiment, data: Any, network: Any) -> dict[str, Any]:
        def tune() -> dict[str, Any]:
            trial = for_trials(self._workload(experiment, data, network, seed=seed))
            trial.variant = self.study.variant if self.study else None
            if (plan := self._plan(trial)).uses_ray:
                self.cluster.start()
            tuner = Tuner(trial, plan, partial(self._trial, plan))
            if not self.study:
                self.say(f"Tuning the steps, on {tuner.rounds:,} rounds of seed {seed}.")
            return tuner.tune()

        seed = tuning_seed(experiment)
        return dict(self._inputs.once(tuning_key(experiment), tune))

    def _trial(self, plan: Plan, workload: Workload) -> Generator[Event, None, None]:
        cpus = self.study.cpus if self.study else math.inf
        kind = group_on_ray(plan, self.cluster.workers) if plan.uses_ray else ActorGroup
        group = kind(workload, plan, self.interrupts, self.say, cpus)
        try:
            with blamed("A trial run, to tune the steps,"):
                for event in group.events(None):
                    if self.interrupts.requested:
                        raise KeyboardInterrupt
                    yield event
        finally:
            group.stop()

    @property
    def _inputs(self) -> Inputs:
        return self.study.inputs if self.study else Inputs()

    def _workload(self, experiment: Experiment, *given: Any, **options: Any) -> Workload:
        return workload_on(self.cluster, self._inputs, experiment, *given, **options)

    def _plan(self, workload: Workload, scope: Scope | None = None) -> Plan:
        return make_plan(workload, self.cluster.capacity(workload.experiment), scope)

    def _drive(
        self, workload: Workload, plan: Plan, folder: RunFolder, joint: JointRun | None = None
    ) -> Tables:
        with self.admit(workload, plan):
            driver = Driver(
                workload, plan, folder, self.interrupts, self.say, math.inf, joint=joint
            )
            if self.study:
                driver.cpus, driver.workers = self.study.cpus, self.cluster.workers
                workload.solved = (
                    self.study.inputs.solved(workload) if plan.evaluation.minimiser else None
                )
            yield from self._saving_before_stop(driver.tables())

    def _saving_before_stop(self, tables: Tables) -> Tables:
        """Save before stopping, on a signal or when the caller stops reading."""
        try:
            while True:
                # Between tables the caller's code runs, under the caller's signal handlers.
                with self.interrupts.caught():
                    table = next(tables, None)
                if table is None:
                    return
                yield table
        except GeneratorExit:
            self.interrupts.request()
            with suppress(KeyboardInterrupt), self.interrupts.caught():
                for _ in tables:
                    pass
        finally:
            tables.close()


def workload_on(
    cluster: Cluster, inputs: Inputs, experiment: Experiment, *given: Any, **options: Any
) -> Workload:
    """Like `build_workload`, with the cluster's nodes reading any sites."""
    inputs = copy(inputs)  # what a study shares stays shared
    inputs.over_sites = cluster.over_sites(experiment)
    return build_workload(experiment, *given, inputs=inputs, **options)


def require_same_sites(before: dict[str, str], workload: Workload) -> None:
    now = workload.learning.site_hashes
    for site in before | now:
        if before.get(site) != now.get(site):
            how = "is new" if site not in before else "has changed" if site in now else "is gone"
            raise InputError(
                f"The file of site '{site}' in data.sites {how} since the run began, so resuming "
                "would mix two experiments. Restore the files, or start a new run."
            )


def check_resumable(overrides: Mapping[str, Any]) -> None:
    for key in overrides:
        if not (
            key == "rounds" or key.startswith("runtime.") or key in (*INPUT_KEYS, "data.sites")
        ):
            raise InputError(
                f"{key} cannot change when resuming, or the rounds so far would not match. Only "
                "rounds, runtime.* and the paths of moved inputs can. Start a new run instead."
            )


def keep_dense(tree: dict[str, Any]) -> None:
    """The first release held all rows dense, and so could centre any."""
    if tree["data"].get("scale", "none") not in ("none", "max-abs"):
        tree["data"]["sparse"] = False


def _continued(record: dict[str, Any], path: Path, overrides: Mapping[str, Any]) -> Experiment:
    """The recorded experiment, with only such changes as leave the rounds so far valid."""
    tree, rounds = record["experiment"], record["experiment"]["rounds"]
    check_resumable(overrides)
    if "understood" not in record and "data" in tree:
        keep_dense(tree)
    for key, value in overrides.items():
        override(tree, key, value)
    experiment = validate(tree, path)
    if experiment.rounds < rounds:
        raise InputError(f"The run has {rounds:,} rounds, and can only be extended beyond that.")
    for key, digest in input_hashes(experiment).items():
        if digest != record["inputs"].get(key):
            setting = spelling.either(f"--set {key}=PATH", f"overrides={{'{key}': PATH}}")
            raise InputError(
                f"The file that {key} names has changed since the run began, so resuming would "
                f"mix two experiments. Restore it, point {setting} at a copy of the "
                "original, or start a new run."
            )
    return experiment
