"""Running a study's members side by side, as far as the CPUs and the memory allow."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from raydomd.base import spelling
from raydomd.base.errors import DivergedError, InputError, NotStackableError, RunError, failed_with
from raydomd.base.files import fingerprint, require_file
from raydomd.base.threads import one_blas_thread
from raydomd.data.loading import Unsaved
from raydomd.engine.events import Event
from raydomd.experiment.parsing import Tree, override
from raydomd.experiment.shared_inputs import SharedInputs
from raydomd.experiment.study import Member, anchor_paths, expand, families
from raydomd.experiment.swept_networks import move_given, networks_as_keys
from raydomd.experiment.workload import (
    NAMING_DATA,
    NAMING_NETWORK,
    Workload,
    input_paths,
    keeps_its_graphs,
)
from raydomd.planning.capacity import Capacity
from raydomd.planning.durations import plays_jointly
from raydomd.planning.plan import (
    IN_PROCESS_SECONDS,
    Plan,
)
from raydomd.runtime.cluster import Cluster
from raydomd.runtime.driver import Tables
from raydomd.runtime.family import MOST_JOINED, Siblings
from raydomd.runtime.host import Runs
from raydomd.runtime.interrupts import Interrupts
from raydomd.runtime.joint_run import TooLongError, play_jointly
from raydomd.runtime.launch import (
    Launcher,
    Membership,
    workload_on,
)
from raydomd.runtime.machine import local_capacity
from raydomd.runtime.ray import session
from raydomd.runtime.resuming import (
    changed_input,
    continued,
    require_extendable,
    require_same_sites,
)
from raydomd.storage.overwrite import clear
from raydomd.storage.run_folder import RunFolder
from raydomd.storage.study_folder import StudyFolder
from raydomd.storage.trial_log import TrialLog

# Each running member has a thread and its data in the driver.
MOST_AT_ONCE = 64
MOST_ESTIMATED = 6
TUNED_SLOWDOWN = 8
WRITERS = 2  # of the folders of runs that were played as one, since each waits for the disk


@dataclass
class StudyRunner:
    folder: StudyFolder
    cluster: Cluster
    say: Callable[[str], None]
    count: Callable[[int, int], None]  # told how many of the members have ended

    def __post_init__(self) -> None:
        self._interrupts = Interrupts()
        self._room = threading.Condition()
        self._memory_in_use = 0.0
        self._sites: dict[str, str] = {}
        self._understood: dict[str, str] = {}
        self._ended: list[str] = []
        self._said: set[str] = set()
        self._refused: dict[str, str] = {}
        self._inputs, self._trials = SharedInputs(), TrialLog(self.folder.path)

    def start(self, tree: Tree, base: Path, data: Any, network: Any, overwrite: bool) -> None:
        with networks_as_keys(tree, base) as matrices:
            self._start(tree, base, data, network, overwrite, matrices)

    def _start(
        self, tree: Tree, base: Path, data: Any, network: Any, overwrite: bool, matrices: Unsaved
    ) -> None:
        files = RunFolder(self.folder.path)
        files.require_unused(overwrite)
        members = expand(tree, base)
        if network is not None and "network.weights" in members[0].variant:
            raise InputError("To sweep network.weights, give the graph as a file in network.path.")
        if network is not None and "networks" in tree.get("sweep", {}):
            raise InputError("network= and sweep.networks both give the network. Keep one.")
        # Mistakes that all members share show here, before there is a folder.
        first = self._workload(members[0], data, network)
        unsaved, self._sites = first.unsaved, first.source.site_hashes
        self._understood = first.understood
        for line in first.understood.values():
            self.say(line)
        del first
        capacity = self._place(members, data, network)
        with files.writing():
            files.require_unused(overwrite)
            clear(self.folder.path, spared=_input_paths(members))
            anchor_paths(tree, base)
            for table, path in files.keep_given(unsaved).items():
                for key in NAMING_DATA if table == "data" else NAMING_NETWORK:
                    tree.get(table, {}).pop(key, None)
                override(tree, f"{table}.path", str(path))
            if matrices:
                move_given(tree, files.keep_given({"network": matrices})["network"].name)
            self._run(files.movable(tree), {}, capacity)

    def resume(self, overrides: Mapping[str, Any]) -> None:
        path = self.folder.path
        with RunFolder(path).writing():
            record = self.folder.read()
            self._understood = record.get("understood", {})
            tree = continued(
                record, overrides, lambda each: [member.experiment for member in expand(each, path)]
            )
            members = expand(tree, path)
            for member in filter(self._has_begun, members):
                require_extendable(
                    RunFolder(self.folder.run_path(member.name)), member.experiment.rounds
                )
            keys = _input_paths(members).values()
            for key, now, before in zip_longest(keys, _input_hashes(members), record["inputs"]):
                if now != before:
                    raise changed_input(key or "an input key")
            if sites := record.get("sites"):
                require_same_sites(sites, self._workload(members[0]))
                self._sites = sites
            self._run(
                tree,
                overrides,
                self._place([each for each in members if not self._has_ended(each)]),
            )

    def _workload(
        self, member: Member, data: Any = None, network: Any = None, **options: Any
    ) -> Workload:
        return workload_on(self.cluster, self._inputs, member.experiment, data, network, **options)

    def _place(self, members: list[Member], data: Any = None, network: Any = None) -> Capacity:
        asked = {member.experiment.runtime.actors for member in members} - {0}
        self._where = "in this process"
        if asked == {"auto"} and not (self.cluster.is_the_users or session.is_running()):
            seconds = self._seconds_in_process(members, data, network)
            if seconds < IN_PROCESS_SECONDS:
                self._where += f": that takes about {math.ceil(seconds)} s"
                return local_capacity()
        if not asked:
            return local_capacity()
        self._where = "on Ray"
        self.cluster.start_workers()
        return self.cluster.ray_capacity()

    def _seconds_in_process(self, waiting: list[Member], data: Any, network: Any) -> float:
        """From a few families, spread evenly."""
        groups, seconds = families(waiting, MOST_JOINED), 0.0
        places = np.unique(np.linspace(0, len(groups) - 1, MOST_ESTIMATED).round().astype(int))
        for members in (groups[place] for place in places):
            with suppress(Exception):  # its own run will say so
                build = partial(self._workload, data=data, network=network)
                family = Siblings(members, build, local_capacity())
                own = family.seconds()
                if family.first.experiment.tuned:
                    searches = (
                        len(members)
                        if keeps_its_graphs(family.first.experiment)
                        else len(members) / family.seeds
                    )
                    own += TUNED_SLOWDOWN * searches * family.plan.seconds
                seconds += own * len(groups) / len(places)
            if seconds >= IN_PROCESS_SECONDS:
                break
        return seconds

    def _run(self, tree: Tree, overrides: Mapping[str, Any], capacity: Capacity) -> None:
        members = expand(tree, self.folder.path)
        self._memory = capacity.memory
        self.folder.write(
            status="running",
            experiment=tree,
            inputs=_input_hashes(members),
            members={each.name: each.variant | {"seed": each.experiment.seed} for each in members},
            sites=self._sites,
            understood=self._understood,
            refused={},
        )
        waiting = [member for member in members if not self._has_ended(member)]
        widest = max((_cpus(member, bool(self.cluster.workers)) for member in waiting), default=1)
        asked = (member.experiment.runtime.members_at_once for member in members)
        most = min(MOST_AT_ONCE if each == "auto" else each for each in asked)
        slots = max(1, min(int(capacity.cpus // widest), len(waiting), most))
        self._cpu_share = capacity.cpus / slots
        self.say(
            f"A study of {len(members)} runs: {len(waiting)} to do, {slots} at a time, "
            f"{self._where}."
        )
        self._overrides, refused = overrides, self._refused
        try:
            # Members set and restore BLAS's limit; held here, their overlaps cannot leave it set.
            with one_blas_thread(), self._interrupts.caught(), ThreadPoolExecutor(slots) as pool:
                fresh = [each for each in waiting if not self._has_begun(each)]
                groups = families(fresh, MOST_JOINED) + [
                    [each] for each in waiting if self._has_begun(each)
                ]
                # Searches run side by side, before the members that share a batch need them.
                joint = (each for group in groups if len(group) > 1 for each in group)
                pending = {pool.submit(self._tune, each) for each in joint if each.experiment.tuned}
                pending |= {pool.submit(self._family, each) for each in groups}
                shown = -1
                while pending:
                    done, pending = wait(pending, timeout=0.2, return_when=FIRST_COMPLETED)
                    left = [group for future in done for group in future.result()]
                    pending |= {pool.submit(self._family, group) for group in left}
                    if shown < (shown := len(members) - len(waiting) + len(self._ended)):
                        self.count(shown, len(members))
        finally:
            stopped = self._interrupts.requested
            is_whole = len(self._ended) == len(waiting) and not refused
            status = "interrupted" if stopped else "done" if is_whole else "failed"
            with suppress(OSError):
                self.folder.update(status=status, refused=refused)
        again = spelling.resume(self.folder.path)
        if stopped:
            raise KeyboardInterrupt(f"Stopped. {again} continues the study.")
        if refused:
            raise RunError(
                f"{len(refused)} of {len(members)} runs failed, and {again} tries them again. "
                f"The first was run {min(refused)}: {refused[min(refused)]}"
            )

    def _has_begun(self, member: Member) -> bool:
        return (self.folder.run_path(member.name) / "run.json").exists()

    def _has_ended(self, member: Member) -> bool:
        if not self._has_begun(member):
            return False
        record = RunFolder(self.folder.run_path(member.name)).read()
        is_whole = record["experiment"]["rounds"] == member.experiment.rounds
        return is_whole and record["status"] in ("done", "diverged")

    def _family(self, members: list[Member]) -> list[list[Member]]:
        """Run them together, or else return the smaller groups to try."""
        if self._interrupts.requested:
            return []
        if len(members) == 1:
            self._follow(members[0], self._alone(members[0]))
            return []
        try:
            capacity = self.cluster.capacity(members[0].experiment)
            family = Siblings(members, self._workload, capacity)
            if smaller := family.smaller():
                return smaller
            runs = family.runs(self._inputs)
            for member, (run, _) in zip(members, runs, strict=True):
                if run.experiment.tuned:
                    run.take_tuning(self._tuning(member, run))
            with self._admit(
                family.first, replace(family.plan, memory=len(runs) * family.plan.memory)
            ):
                played = self._played(runs, "Seeds" if family.seeds > 1 else "Steps", members[0])
        except KeyboardInterrupt:
            self._interrupts.request()
            return []
        except Exception as error:  # each of their runs will say what is wrong
            if isinstance(error, TooLongError):
                self._say_once("Members are run separately, to be saved as they go.")
            return [[member] for member in members]
        tables = (
            self._launcher(member).record(*run, events, self.folder.run_path(member.name))
            for member, run, events in zip(members, runs, played, strict=True)
        )
        with ThreadPoolExecutor(WRITERS) as writers:
            list(writers.map(self._follow, members, tables))
        return []

    def _played(self, runs: Runs, what: str, first: Member) -> list[list[Event]]:
        host = self._launcher(first).host(self.folder.path)
        try:
            return play_jointly(runs, host, stacks_all=True)
        except NotStackableError as why:
            played = play_jointly(runs, host, stacks_all=False)
            self._say_once(f"{what} are run separately, because {why}.")
            return played

    def _tune(self, member: Member) -> list[list[Member]]:
        try:
            if self._interrupts.requested:
                return []
            if plays_jointly(run := self._workload(member)) and run.experiment.tuned:
                self._tuning(member, replace(run, variant=member.variant))
        except KeyboardInterrupt:
            self._interrupts.request()
        except Exception:  # its own run will say so
            pass
        return []

    def _tuning(self, member: Member, run: Workload) -> dict[str, Any]:
        launcher = self._launcher(member)
        return launcher.tuning(
            run, partial(self._workload, member), launcher.host(self.folder.path)
        )

    def _say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self.say(text)

    def _alone(self, member: Member) -> Tables:
        path, launcher = self.folder.run_path(member.name), self._launcher(member)
        if not self._has_begun(member):
            return launcher.start(member.experiment, path)
        return launcher.resume(
            path, {"runtime.actors": member.experiment.runtime.actors, **self._overrides}
        )

    def _launcher(self, member: Member) -> Launcher:
        study = Membership(member.variant, self._cpu_share, self._inputs, self._trials)
        return Launcher(
            self.cluster, self._interrupts, partial(self._say_of, member), self._admit, study
        )

    def _say_of(self, member: Member, text: str) -> None:
        self.say(f"Run {member.name}: {text}")

    def _follow(self, member: Member, tables: Tables) -> None:
        if self._interrupts.requested:
            return
        try:
            for _ in tables:
                pass
        except DivergedError as error:
            self._say_of(member, str(error))
        except Exception as error:
            is_told = isinstance(error, InputError | RunError)
            self._refused[member.name] = str(error) if is_told else f"It {failed_with(error)}."
            self._say_of(member, self._refused[member.name])
        except KeyboardInterrupt:
            self._interrupts.request()
        self._ended.append(member.name)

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


def _cpus(member: Member, on_ray: bool) -> int:
    runtime = member.experiment.runtime
    actors = 1 if runtime.actors == "auto" else runtime.actors
    # Threads of one process would only wait for each other.
    if not (on_ray and isinstance(actors, int) and actors):
        return 1 << 30
    return actors * (1 if runtime.cpus_per_actor == "auto" else runtime.cpus_per_actor)


def _input_paths(members: list[Member]) -> dict[Path, str]:
    return {path: key for each in members for key, path in input_paths(each.experiment).items()}


def _input_hashes(members: list[Member]) -> list[str]:
    paths = _input_paths(members)
    for path, key in paths.items():
        require_file(path, key)
    return [fingerprint(path) for path in paths]
