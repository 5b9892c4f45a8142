"""Starting a new run, or taking up one that stopped."""

import math
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raydomd.base import spelling
from raydomd.base.errors import InputError
from raydomd.data.sources import Reader, load_rows
from raydomd.engine.events import Event
from raydomd.evaluation.scope import Scope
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
from raydomd.runtime.driver import Driver, Tables, group_on_ray
from raydomd.runtime.interrupts import Interrupts
from raydomd.runtime.joint_run import JointRun
from raydomd.runtime.machine import local_capacity
from raydomd.runtime.ray import session
from raydomd.runtime.tuning import Tuner, for_trials, tuning_seed
from raydomd.storage.overwrite import clear
from raydomd.storage.run_folder import RunFolder

if TYPE_CHECKING:
    from raydomd.runtime.ray.worker_group import WorkerPool


@dataclass(frozen=True)
class Membership:
    """What a run has of the study that it belongs to."""

    variant: dict[str, Any]  # its swept values
    cpus: float  # its share
    inputs: SharedInputs
    workers: "WorkerPool | None"  # if the study is on Ray


@dataclass(frozen=True)
class Launcher:
    address: str | None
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
        workload = build_workload(experiment, data, network, read=self._read, steps=steps)
        workload.tuning = tuning
        workload.variant = self.study.variant if self.study else None
        with self._planned(workload) as plan, folder.writing():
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
            workload = build_workload(experiment, read=self._read, steps=before["steps"])
            workload.variant, workload.tuning = record["variant"], record.get("tuning")
            with self._planned(workload, Scope(**before["evaluation"])) as plan:
                yield from self._drive(workload, plan, folder)

    def _tuning(self, experiment: Experiment, data: Any, network: Any) -> dict[str, Any]:
        def tune() -> dict[str, Any]:
            seed = tuning_seed(experiment)
            trial = for_trials(
                build_workload(experiment, data, network, read=self._read, seed=seed)
            )
            trial.variant = self.study.variant if self.study else None
            with (
                self._planned(trial) as plan,
                session.ray_session() if plan.uses_ray else nullcontext(),
            ):
                tuner = Tuner(trial, plan, partial(self._trial, plan))
                if not self.study:
                    self.say(f"Tuning the steps, on {tuner.rounds:,} rounds of seed {seed}.")
                return tuner.tune()

        return (
            self.study.inputs.tuned(experiment, tuning_seed(experiment), tune)
            if self.study
            else tune()
        )

    def _trial(self, plan: Plan, workload: Workload) -> Generator[Event, None, None]:
        workers, cpus = (self.study.workers, self.study.cpus) if self.study else (None, math.inf)
        kind = group_on_ray(plan, workers) if plan.uses_ray else ActorGroup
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
    def _read(self) -> Reader:
        return self.study.inputs.read if self.study else load_rows

    def _planned(
        self, workload: Workload, scope: Scope | None = None
    ) -> AbstractContextManager[Plan]:
        return planned(workload, self.address, scope, bool(self.study and self.study.workers))

    def _drive(
        self, workload: Workload, plan: Plan, folder: RunFolder, joint: JointRun | None = None
    ) -> Tables:
        with self.admit(workload, plan):
            driver = Driver(
                workload, plan, folder, self.interrupts, self.say, math.inf, joint=joint
            )
            if self.study:
                driver.cpus, driver.workers = self.study.cpus, self.study.workers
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


@contextmanager
def planned(
    workload: Workload, address: str | None, scope: Scope | None = None, has_workers: bool = False
) -> Iterator[Plan]:
    """A cluster is joined to see its size. A private Ray starts only once the plan stands."""
    on_cluster = session.is_running() or session.named_address(address)
    with ExitStack() as stack:
        if on_cluster and workload.experiment.runtime.actors != 0:
            stack.enter_context(session.ray_session(address))
            capacity = replace(session.cluster_capacity(), has_ray=True, has_workers=has_workers)
        else:
            capacity = local_capacity()
        yield make_plan(workload, capacity, scope)


def check_resumable(overrides: Mapping[str, Any]) -> None:
    for key in overrides:
        if not (key == "rounds" or key.startswith("runtime.") or key in INPUT_KEYS):
            raise InputError(
                f"{key} cannot change when resuming, or the rounds so far would not match. Only "
                "rounds, runtime.* and the paths of moved inputs can. Start a new run instead."
            )


def _continued(record: dict[str, Any], path: Path, overrides: Mapping[str, Any]) -> Experiment:
    """The recorded experiment, with only such changes as leave the rounds so far valid."""
    tree, rounds = record["experiment"], record["experiment"]["rounds"]
    check_resumable(overrides)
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
