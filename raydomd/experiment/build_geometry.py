"""From the [geometry] table to a mirror map on a set."""

from dataclasses import fields, is_dataclass

from raydomd.base.errors import InputError, PairingError
from raydomd.experiment.parsing import as_plain
from raydomd.experiment.settings import Experiment, GeometrySettings
from raydomd.geometry.bounds import Bounds
from raydomd.geometry.entropy import Entropy, SignedEntropy
from raydomd.geometry.euclidean import Euclidean
from raydomd.geometry.feasible import FeasibleSet
from raydomd.geometry.geometry import Geometry
from raydomd.geometry.sets import SETS
from raydomd.parts.classes import build_part, find_class
from raydomd.parts.own_code import blamed
from raydomd.parts.tables import PartSettings
from raydomd.sources.own_problem import problem_class

MIRRORS: dict[str, type[Geometry]] = {"euclidean": Euclidean, "entropy": Entropy}


def geometry_settings(experiment: Experiment) -> GeometrySettings:
    """With a problem's own defaults. A user's set becomes a table that holds all its options."""
    settings = experiment.geometry
    if experiment.problem:
        kind = problem_class(experiment.problem, experiment.module_path)
        with blamed("The problem's geometry"):
            own, usual = settings.model_dump(exclude_unset=True), as_plain(kind.geometry)
            if settings.has_bounds:
                usual.pop("set", None)
            elif own.get("set", "box") != "box":
                usual = {key: usual[key] for key in usual.keys() - {"lower", "upper"}}
            settings = GeometrySettings(**usual | own)
    part = settings.set
    if isinstance(part, PartSettings) and part.name in SETS:
        raise InputError(f'Write geometry.set = "{part.name}", with its radius beside it.')
    if not isinstance(part, str) or part in SETS:
        return settings
    kind = find_class(part, SETS, FeasibleSet, "geometry.set", experiment.module_path)
    takes_radius = is_dataclass(kind) and "radius" in {field.name for field in fields(kind)}
    is_given = takes_radius and "radius" in settings.model_fields_set
    options = {"radius": settings.radius} if is_given else {}
    return settings.changed({"set": PartSettings(name=part, **options)})


def build_geometry(experiment: Experiment) -> Geometry:
    settings = experiment.geometry
    kind = find_class(settings.mirror, MIRRORS, Geometry, "geometry.mirror", experiment.module_path)
    if kind is Entropy and settings.set != "simplex":
        if settings.set != "l1-ball":
            name = getattr(settings.set, "name", settings.set)
            raise PairingError(
                f'The entropy mirror is not defined on geometry.set = "{name}". '
                'Use "simplex" or "l1-ball", or geometry.mirror = "euclidean".'
            )
        kind = SignedEntropy
    geometry: Geometry = kind(_feasible_set(experiment))
    return geometry


def _feasible_set(experiment: Experiment) -> FeasibleSet:
    settings = experiment.geometry
    if isinstance(settings.set, PartSettings):
        if experiment.loss.l1:
            raise InputError(
                "loss.l1 needs a proximal map, which a projection onto your own geometry.set does "
                "not give. Use a built-in set, or leave loss.l1 out."
            )
        return build_part(settings.set, {}, FeasibleSet, "geometry.set", experiment.module_path)
    if settings.has_bounds:
        lower = -settings.radius if settings.lower is None else settings.lower
        return Bounds.of(lower, settings.radius if settings.upper is None else settings.upper)
    return SETS[settings.set or "ball"](settings.radius)
