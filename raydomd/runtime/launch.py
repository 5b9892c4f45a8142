"""Starting a new run, or taking up one that stopped."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from raydomd.base.errors import InputError
from raydomd.evaluation.scope import Scope
from raydomd.experiment.parsing import override, validate
from raydomd.experiment.settings import Experiment
from raydomd.experiment.workload import INPUT_KEYS, Workload, build_workload, input_hashes
from raydomd.planning.plan import Plan, make_plan
from raydomd.runtime.driver import Driver, Tables
from raydomd.runtime.interrupts import Interrupts
from raydomd.runtime.machine import local_capacity
from raydomd.runtime.ray import session
from raydomd.storage.run_folder import RunFolder


@dataclass(frozen=True)
class Launcher:
    address: str | None
    interrupts: Interrupts
    say: Callable[[str], None]
    # Entered once the plan stands, and left when the run ends.
    admit: Callable[[Workload, Plan], AbstractContextManager[object]]
    # For a member of a study: its swept values, and its share of the CPUs.
    variant: dict[str, Any] | None = None
    cpus: float = math.inf

    def start(self, experiment: Experiment, out: Path, data: Any, network: Any) -> Tables:
        folder = RunFolder(out)
        folder.require_unused()
        workload = build_workload(experiment, data, network)
        workload.variant = self.variant
        with planned(workload, self.address) as plan, folder.writing():
            folder.require_unused()
            yield from self._drive(workload, plan, folder)

    def resume(self, path: Path, overrides: Mapping[str, Any]) -> Tables:
        folder = RunFolder(path)
        folder.read()
        with folder.writing():
            record = folder.read()
            workload = build_workload(_continued(record, path, overrides))
            workload.variant = record["variant"]
            with planned(workload, self.address, Scope(**record["plan"]["evaluation"])) as plan:
                yield from self._drive(workload, plan, folder)

    def _drive(self, workload: Workload, plan: Plan, folder: RunFolder) -> Tables:
        with self.admit(workload, plan):
            driver = Driver(workload, plan, folder, self.interrupts, self.say, self.cpus)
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
def planned(workload: Workload, address: str | None, scope: Scope | None = None) -> Iterator[Plan]:
    """A cluster is joined to see its size. A private Ray starts only once the plan stands."""
    on_cluster = session.is_running() or session.named_address(address)
    with ExitStack() as stack:
        if on_cluster and workload.experiment.runtime.actors != 0:
            stack.enter_context(session.ray_session(address))
            capacity = session.cluster_capacity()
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
            raise InputError(
                f"The file that {key} names has changed since the run began, so resuming would "
                f"mix two experiments. Restore it, point --set {key}=PATH at a copy of the "
                "original, or start a new run."
            )
    return experiment
