"""Running a study's members side by side, as far as the CPUs and the memory allow."""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any

from raydomd.base.errors import DivergedError, InputError, RunError
from raydomd.base.files import fingerprint, require_file
from raydomd.base.threads import one_blas_thread
from raydomd.experiment.parsing import Tree, override
from raydomd.experiment.study import Member, anchor_paths, expand
from raydomd.experiment.workload import INPUT_KEYS, Workload, build_workload
from raydomd.planning.plan import Capacity, Plan
from raydomd.runtime.interrupts import Interrupts
from raydomd.runtime.launch import Launcher, check_resumable
from raydomd.runtime.machine import local_capacity
from raydomd.runtime.ray import session
from raydomd.storage.run_folder import RunFolder
from raydomd.storage.study_folder import StudyFolder

# Each running member has a thread and its data in the driver.
MOST_AT_ONCE = 64


@dataclass
class StudyRunner:
    folder: StudyFolder
    address: str | None
    say: Callable[[str], None]
    count: Callable[[int, int], None]  # told how many of the members have ended

    def __post_init__(self) -> None:
        self._interrupts = Interrupts()
        self._room = threading.Condition()
        self._memory_in_use = 0.0

    def start(self, tree: Tree, base: Path, data: Any, network: Any) -> None:
        files = RunFolder(self.folder.path)
        files.require_unused()
        members = expand(tree, base)
        if network is not None and "network.weights" in members[0].variant:
            raise InputError("To sweep network.weights, give the graph as a file in network.path.")
        # Mistakes that all members share show here, before there is a folder.
        unsaved = build_workload(members[0].experiment, data, network).unsaved
        with self._cluster(members) as capacity, files.writing():
            files.require_unused()
            anchor_paths(tree, base)
            for table, path in files.keep_given(unsaved).items():
                override(tree, f"{table}.path", str(path))
                tree[table].pop("name" if table == "data" else "graph", None)
            self._run(files.movable(tree), {}, capacity)

    def resume(self, overrides: Mapping[str, Any]) -> None:
        check_resumable(overrides)
        with RunFolder(self.folder.path).writing():
            record = self.folder.read()
            tree, before = record["experiment"], expand(record["experiment"], self.folder.path)
            for key, value in overrides.items():
                override(tree, key, value)
            members = expand(tree, self.folder.path)
            if members[0].experiment.rounds < before[0].experiment.rounds:
                raise InputError("A study can only be extended. Give more rounds than it has.")
            if _input_hashes(members) != record["inputs"]:
                raise InputError(
                    "An input file has changed since the study began, so resuming would mix two "
                    "experiments. Restore it, or start a new study."
                )
            with self._cluster(members) as capacity:
                self._run(tree, overrides, capacity)

    @contextmanager
    def _cluster(self, members: list[Member]) -> Iterator[Capacity]:
        if all(member.experiment.runtime.actors == 0 for member in members):
            yield local_capacity()
        else:
            with session.ray_session(self.address):
                yield session.cluster_capacity()

    def _run(self, tree: Tree, overrides: Mapping[str, Any], capacity: Capacity) -> None:
        members = expand(tree, self.folder.path)
        self._memory = capacity.memory
        self.folder.write(
            status="running",
            experiment=tree,
            inputs=_input_hashes(members),
            members={each.name: each.variant | {"seed": each.experiment.seed} for each in members},
            refused={},
        )
        waiting = [member for member in members if not self._has_ended(member)]
        widest = max((_cpus(member) for member in waiting), default=1)
        slots = max(1, min(int(capacity.cpus // widest), len(waiting), MOST_AT_ONCE))
        self._cpu_share = capacity.cpus / slots
        self.say(f"A study of {len(members)} runs: {len(waiting)} to do, {slots} at a time.")
        refused: dict[str, str] = {}
        try:
            # Members set and restore BLAS's limit; held here, their overlaps cannot leave it set.
            with one_blas_thread(), self._interrupts.caught(), ThreadPoolExecutor(slots) as pool:
                futures = [pool.submit(self._member, each, overrides, refused) for each in waiting]
                pending, ended = set(futures), -1
                while pending:
                    pending = wait(pending, timeout=0.2).not_done
                    if ended < (ended := len(members) - len(pending)):
                        self.count(ended, len(members))
                for future in futures:
                    future.result()
        finally:
            stopped = self._interrupts.requested
            status = "interrupted" if stopped else "failed" if refused else "done"
            with suppress(OSError):
                self.folder.update(status=status, refused=refused)
        again = f"'raydomd resume {self.folder.path}'"
        if stopped:
            raise KeyboardInterrupt(f"Stopped. {again} continues the study.")
        if refused:
            raise RunError(
                f"{len(refused)} of {len(members)} runs failed, and {again} tries them again. "
                f"The first was run {min(refused)}: {refused[min(refused)]}"
            )

    def _has_ended(self, member: Member) -> bool:
        path = self.folder.run_path(member.name)
        if not (path / "run.json").exists():
            return False
        record = RunFolder(path).read()
        is_whole = record["experiment"]["rounds"] == member.experiment.rounds
        return is_whole and record["status"] in ("done", "diverged")

    def _member(
        self, member: Member, overrides: Mapping[str, Any], refused: dict[str, str]
    ) -> None:
        if self._interrupts.requested:
            return

        def say(text: str) -> None:
            self.say(f"Run {member.name}: {text}")

        path = self.folder.run_path(member.name)
        launcher = Launcher(
            None, self._interrupts, say, self._admit, member.variant, self._cpu_share
        )
        if (path / "run.json").exists():
            tables = launcher.resume(path, overrides)
        else:
            tables = launcher.start(member.experiment, path, None, None)
        try:
            for _ in tables:
                pass
        except DivergedError as error:
            say(str(error))
        except (InputError, RunError) as error:
            refused[member.name] = str(error)
            say(str(error))
        except KeyboardInterrupt:
            pass

    @contextmanager
    def _admit(self, _: Workload, plan: Plan) -> Iterator[None]:
        with self._room:
            self._room.wait_for(
                lambda: self._memory_in_use < 1 or self._memory_in_use + plan.memory <= self._memory
            )
            self._memory_in_use += plan.memory
        try:
            yield
        finally:
            with self._room:
                self._memory_in_use -= plan.memory
                self._room.notify_all()


def _cpus(member: Member) -> int:
    runtime = member.experiment.runtime
    actors = runtime.actors if isinstance(runtime.actors, int) else 1 << 30
    if not actors:  # threads of one process would only wait for each other
        actors = 1 << 30
    return actors * (1 if runtime.cpus_per_actor == "auto" else runtime.cpus_per_actor)


def _input_hashes(members: list[Member]) -> list[str]:
    paths = {attrgetter(key)(each.experiment): key for each in members for key in INPUT_KEYS}
    paths.pop(None, None)
    for path, key in paths.items():
        require_file(path, key)
    return [fingerprint(path) for path in paths]
