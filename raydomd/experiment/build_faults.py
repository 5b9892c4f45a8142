"""From the [network] table to its faults and clocks."""

from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from raydomd.base.errors import InputError
from raydomd.base.section import Section
from raydomd.consensus.timing import Timing
from raydomd.experiment.settings import Experiment, NetworkTable
from raydomd.faults.attack import Attack, Attackers
from raydomd.faults.byzantine import Byzantine
from raydomd.faults.catalogue import ATTACKS, FAULTS, UsualCompressor
from raydomd.faults.fault import Fault
from raydomd.faults.faults import Faults
from raydomd.faults.memory import started
from raydomd.network.clocks import Clocks
from raydomd.network.rates import RateSettings
from raydomd.parts.answers import spare
from raydomd.parts.classes import build_part
from raydomd.parts.own_code import blamed
from raydomd.parts.tables import PartSettings, from_table, keys_of

TRIED_LINKS = 7


def build_faults(experiment: Experiment, learners: int) -> Faults:
    attackers = None
    facts, parts = {"seed": experiment.seed, "learner_count": learners}, []
    for kind in switched_on(experiment.network):
        parts.append(part := from_table(kind, experiment.network))
        vars(part).update(facts)
        if isinstance(part, Byzantine):
            attackers = Attackers(part.attackers(), _attack(part, experiment.module_path))
    for place, settings in enumerate(experiment.network.faults, 1):
        key = f"network.faults[{place}]"
        parts.append(build_part(settings, {}, Fault, key, experiment.module_path, facts))
        _require_a_method(type(parts[-1]), key)
        with blamed(f"Trying {settings.name}, which {key} names,"):
            parts[-1] = started(parts[-1])
            _try(spare(parts[-1]), learners)
    return Faults(tuple(parts), attackers)


def _attack(keys: Byzantine, folder: Path | None) -> Attack:
    settings = PartSettings(name=keys.attack) if isinstance(keys.attack, str) else keys.attack
    if keys.attack_size is not None:
        settings = PartSettings(**dict(settings) | {"size": keys.attack_size})
    return build_part(settings, ATTACKS, Attack, "network.attack", folder)


def build_clocks(experiment: Experiment, learners: int) -> Clocks:
    settings, seed = from_table(RateSettings, experiment.network), experiment.seed
    is_random, is_set = settings.waits == "exponential", settings.rates is not None
    return Clocks(settings.of_learners(learners, seed), learners, is_random, seed, is_set)


def switched_on(network: Section) -> Iterator[type[Fault]]:
    for kind in FAULTS:
        switch, *others = keys = keys_of(kind)
        if getattr(network, switch):
            yield kind
        elif switch not in network.model_fields_set:
            for key in (key for key in others if getattr(network, key) != keys[key][1]):
                raise InputError(
                    f"network.{key} has no meaning alone. Set network.{switch} as well."
                )


def fault_keys(network: Section) -> set[str]:
    """Those that have an effect."""
    kinds = [*switched_on(network), UsualCompressor, Timing, RateSettings]
    return {"faults", *(key for kind in kinds for key in keys_of(kind))}


def describe_faults(network: NetworkTable) -> list[str]:
    """Each with its settings. It runs no code of the user's."""
    settings = [
        (key, getattr(network, key), default)
        for kind in [*switched_on(network), UsualCompressor]
        for key, (_, default) in keys_of(kind).items()
    ]
    own = [each.name.rpartition(":")[2] for each in network.faults]
    return [
        f"{key} = {getattr(value, 'name', value)}"
        for key, value, default in settings
        if value != default
    ] + own


def _require_a_method(kind: type[Fault], key: str) -> None:
    methods = ("awake", "connected", "arrives")
    if kind.next_memory is not Fault.next_memory and kind.first_memory is Fault.first_memory:
        raise InputError(
            f"{key} names {kind.__name__}. Give it first_memory() beside next_memory()."
        )
    if all(getattr(kind, name) is getattr(Fault, name) for name in (*methods, "_channel")):
        own = [name for name in dir(kind) if not hasattr(Fault, name)]
        near = [(each, name) for name in methods for each in get_close_matches(name, own, 1, 0.8)]
        raise InputError(
            f"{key} names {kind.__name__}, which would do nothing. Give it one of the methods "
            "awake(), connected() and arrives()."
            + "".join(f" Should '{each}' be '{name}'?" for each, name in near)
        )


def _try(fault: Fault, learners: int) -> None:
    alone, ends = Faults((fault,)), np.arange(TRIED_LINKS + 1) % learners
    alone.awake(1, ends[1:].copy())
    alone.connected(1, ends[:-1].copy(), ends[1:].copy())
    alone.arrives(1, 0, ends[:-1].copy(), ends[1:].copy())
    alone.after(1)
