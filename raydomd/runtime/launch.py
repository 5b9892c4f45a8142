"""Starting a new run, or taking up one that stopped."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from copy import copy
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from raydomd.engine.events import Event
from raydomd.experiment.build_workload import build_workload
from raydomd.experiment.parsing import validate
from raydomd.experiment.settings import Experiment
from raydomd.experiment.shared_inputs import SharedInputs
from raydomd.experiment.sizes import Room
from raydomd.experiment.workload import Workload, input_hashes, input_paths
from raydomd.planning.plan import Plan, make_plan, with_steps
from raydomd.planning.trials import trial_groups, trial_scope, tuning_seed
from raydomd.runtime.cluster import Cluster
from raydomd.runtime.driver import Driver, Tables
from raydomd.runtime.host import Host
from raydomd.runtime.interrupts import Interrupts
from raydomd.runtime.machine import process_memory
from raydomd.runtime.resuming import (
    changed_input,
    continued,
    require_extendable,
    require_same_sites,
)
from raydomd.runtime.tuning import Tuner, tuning_key
from raydomd.sources.inputs import Inputs
from raydomd.storage import migrate
from raydomd.storage.overwrite import clear
from raydomd.storage.run_folder import RunFolder
from raydomd.storage.trial_log import TrialLog


@dataclass(frozen=True)
class Membership:
    """What a run has of the study that it belongs to."""

    variant: dict[str, Any]  # its swept values
    cpus: float  # its share
    inputs: SharedInputs
    trials: TrialLog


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
        driver = self._driver(folder, experiment, data, network)
        with folder.writing():
            folder.require_unused(overwrite)
            clear(out, spared=input_paths(driver.workload.experiment).values())
            yield from self._drive(driver)

    def record(self, workload: Workload, plan: Plan, played: list[Event], out: Path) -> Tables:
        """One of the runs that were played as one. Its `plan` may have other steps."""
        folder, plan = RunFolder(out), with_steps(plan, workload)
        with folder.writing():
            folder.require_unused()
            driver = Driver(workload, plan, folder, self.host(out), played)
            yield from self._drive(driver)

    def resume(self, path: Path, overrides: Mapping[str, Any]) -> Tables:
        folder = RunFolder(path)
        folder.read()
        with folder.writing():
            record = folder.read()
            tree = continued(record, overrides, lambda each: [validate(each, path)])
            experiment = validate(tree, path)
            require_extendable(folder, experiment.rounds)
            for key, digest in input_hashes(experiment).items():
                if digest != record["inputs"].get(key):
                    raise changed_input(key)
            yield from self._drive(self._driver(folder, experiment, record=record))

    def _driver(
        self,
        folder: RunFolder,
        experiment: Experiment,
        *given: Any,
        record: dict[str, Any] | None = None,
    ) -> Driver:
        """`record` is that of a run which is taken up again."""
        must_tune = bool(experiment.tuned) and not (record and record["tuning"])
        # The trials share the run's reading of the data.
        inputs = self.study.inputs if self.study else SharedInputs() if must_tune else Inputs()
        build = partial(workload_on, self.cluster, inputs, experiment, *given)
        workload, scope = build(steps=record and record["plan"]["steps"]), None
        workload.variant = self.study.variant if self.study else None
        if record:
            require_same_sites(record["sites"], workload)
            workload.variant, workload.tuning = record["variant"], record["tuning"]
            scope = migrate.scope(record, workload)
        plan = make_plan(workload, self.cluster.capacity(experiment), scope)
        driver = Driver(workload, plan, folder, self.host(folder.path))
        if must_tune and workload.experiment.tuned:  # of the rules that have a step
            driver.tune = partial(self.tuning, workload, build, driver.host)
        return driver

    def host(self, folder: Path) -> Host:
        if not self.study:
            return Host(self.interrupts, self.say, folder)
        return Host(self.interrupts, self.say, folder, self.study.cpus, self.cluster.workers)

    def tuning(self, run: Workload, build: Callable[..., Workload], host: Host) -> dict[str, Any]:
        """The record of its search for steps. `build` makes it anew with another seed."""
        tune = partial(self._tune, run, build, host)
        found: dict[str, Any] = (self.study.inputs if self.study else Inputs()).once(
            tuning_key(run), tune
        )
        return found

    def _tune(self, run: Workload, build: Callable[..., Workload], host: Host) -> dict[str, Any]:
        log, records = self.study.trials if self.study else TrialLog(host.folder), []
        for trial in trial_groups(build(seed=tuning_seed(run.experiment.seed))):
            trial.variant, settings, scope = run.variant, trial.experiment, trial_scope(trial)
            trial.solved = SharedInputs().solved(trial) if scope.minimiser else None
            plan = make_plan(trial, self.cluster.capacity(settings), scope)
            if plan.uses_ray:
                self.cluster.start()
            if not self.study:
                self.say(
                    f"Tuning the steps, on {settings.rounds:,} rounds of seed {settings.seed}."
                )
            records.append(Tuner(run, trial, log, plan, host).tune())
        return records[0] | {key: records[0][key] | records[-1][key] for key in ("steps", "tried")}

    def _drive(self, driver: Driver) -> Tables:
        workload, plan = driver.workload, driver.plan
        with self.admit(workload, plan):
            driver.in_study = bool(self.study)
            if self.study:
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
    room = Room(process_memory(), cluster.is_the_users)
    return build_workload(experiment, *given, inputs=inputs, room=room, **options)
