"""Checking a study against its models, and turning it into a plan and goals."""

from __future__ import annotations

import dataclasses
import graphlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gandse import _goals, _points, _settings, _technology, _tolerances, _values
from gandse._batch import Tie
from gandse._errors import InputError, spelled, suggest, warn
from gandse._goals import YIELD, Goals
from gandse._model import CONVERTER_KINDS, KINDS, NONE, Model, Output, Parameter, provided
from gandse._plan import Plan
from gandse._profile import Profile, statistics
from gandse._registry import Registry
from gandse._sampling import Sampling
from gandse._space import Axis, designs_at
from gandse._study import Study
from gandse._units import pretty


@dataclass(frozen=True)
class Problem:
    """A checked study.

    `installed` maps each model that comes from an installed package to that package.
    `optional` holds the kinds that run only because every output was wanted.
    `profile` and `sampling` are the study's; the plan has each only if something asks for its outputs.
    """

    study: Study
    plan: Plan
    goals: Goals
    installed: Mapping[str, str]
    optional: frozenset[str]
    profile: Profile | None = None
    sampling: Sampling | None = None


def resolve(
    study: Study, outputs: Collection[str] | None = (), registry: Registry | None = None, quiet: bool = False
) -> Problem:
    """Plan what the study's goals and `outputs` need; with `outputs` None, all that its models can give."""
    registry = registry or registry_of(study)
    chosen, named, replaced = _choose(study, registry, quiet)
    parameters = _declared(study, chosen)
    orphans = {p.name for model in replaced for p in model.parameters} - parameters.keys()
    dropped = [word for word in study.content.parameters if spelled(word, orphans)]
    if dropped and not quiet:
        warn(f"{study.label}: the models now chosen have no {', '.join(dropped)}, which is ignored.")
    profile = _points.read(study, parameters)
    settings, given = _settings.read(study, parameters, dropped, registry, profile, quiet)
    declared: dict[str, Parameter | Output] = {o.name: o for model in chosen for o in model.outputs}
    declared |= {name: parameters[name] for name in settings}
    offered = statistics((o for model in chosen for o in model.outputs), settings)
    declared |= {name: statistic.output for name, statistic in offered.items()}
    tolerances = _tolerances.read(study, {name: parameters[name] for name in settings}, registry, quiet)
    declared[YIELD.name] = YIELD
    goals = _goals.read(study, declared)
    quantiles = _tolerances.quantiles(goals, declared)
    declared |= {name: quantile.output for name, quantile in quantiles.items()}

    wanted = set(goals.names)
    for word in outputs or ():
        if (name := spelled(word, declared)) is None:
            raise InputError(f"The chosen models give no {word}. {suggest(word, declared)}")
        wanted.add(name)
    drawn = wanted & {YIELD.name, *quantiles}
    if drawn and not study.content.tolerances:
        with study.at("goals"):
            raise InputError("a yield or a quantile needs tolerances. Add a [tolerances] table to the study.")
    wanted = (wanted - drawn) | {quantile.source for quantile in quantiles.values()}
    profiled = sorted(wanted & offered.keys())
    if profiled and not profile:
        with study.at(profiled[0]):
            raise InputError(f"{profiled[0]} needs a load profile. Add a [profile] table to the study.")
    wanted.update(source for name in profiled for source in offered[name].sources)
    roots = [model for model in chosen if (wanted - settings.keys()).intersection(provided(model))]
    with study.at("models"):
        active = _with_needs(roots, chosen, settings)
        _with_needs([model for model in chosen if model.kind in named], chosen, settings)
    optional: set[str] = set()
    if outputs is None:
        asked = (
            named
            | {m.kind for m in active}
            | {m.kind for m in chosen for p in m.parameters if p.name in given}
        )
        active = _runnable(chosen, settings)
        optional = set() if profile or asked.intersection(CONVERTER_KINDS) else set(CONVERTER_KINDS)

    ties = _ordered_ties(study, settings)
    used = wanted | {p.name for model in active for p in model.parameters}
    used |= {need for model in active for need in model.needs}
    used = _with_ties(used, ties)
    kept = _with_ties(used | given, ties)
    own = {o.name: o for model in active for o in model.outputs if o.name not in settings}
    summed = (
        statistics(own.values(), kept & settings.keys()) if profile and (profiled or outputs is None) else {}
    )
    plan = Plan(
        models=tuple(active),
        parameters={name: parameters[name] for name in parameters if name in settings and name in kept},
        outputs=own | {name: statistic.output for name, statistic in summed.items()},
        fixed={name: s for name, s in settings.items() if name in kept and not isinstance(s, Axis | Tie)},
        axes=tuple(s for s in settings.values() if isinstance(s, Axis)),
        ties=tuple(tie for tie in ties if tie.name in kept),
        profile=profile if summed else None,
        statistics=tuple(summed.values()),
        rules=frozenset(tie.name for tie in ties if tie.name in given),
    )
    _check_ties(study, plan)
    if outputs == () and goals.objectives and not quiet:
        if idle := [axis.name for axis in plan.axes if axis.name not in used]:
            warn(f"{study.label}: no goal depends on {', '.join(idle)}, so the search of it finds nothing.")
        if idle := [name for name in tolerances if name not in used]:
            warn(f"{study.label}: no goal depends on {', '.join(idle)}, so its tolerance changes nothing.")
    sampling = None
    if study.content.tolerances and goals.names and outputs != ():
        sampling = resolve(study, (), registry, quiet=True).sampling
    elif study.content.tolerances:
        felt = [tolerance for name, tolerance in tolerances.items() if name in used]
        sampling = _tolerances.sampling(study, plan, felt, goals, quantiles)
    if sampling and (drawn or outputs is None):
        plan = sampling.added_to(plan)
    return Problem(study, plan, goals, registry.installed(active), frozenset(optional), profile, sampling)


def registry_of(study: Study) -> Registry:
    objects = [*study.plugins, *(model for model in study.models.values() if isinstance(model, Model))]
    return Registry([study.folder / file for file in study.content.plugins], objects)


def _choose(
    study: Study, registry: Registry, quiet: bool = True
) -> tuple[list[Model], set[str], list[Model]]:
    """The model of each kind in play, the kinds that the user named, and the models that overrides displaced."""

    def read(table: Mapping[str, Any]) -> dict[str, Model | None]:
        models: dict[str, Model | None] = {}
        for word, choice in table.items():
            with study.at(word):
                if (kind := spelled(word, KINDS)) is None:
                    raise InputError(f"there is no kind of model {word!r}. {suggest(word, KINDS)}")
                if isinstance(choice, Model) and choice.kind != kind:
                    raise InputError(f"{choice} cannot serve as the {kind} model.")
                models[kind] = choice if isinstance(choice, Model) else find(kind, str(choice))
        return models

    def find(kind: str, name: str) -> Model | None:
        return None if KINDS[kind] == NONE == name.lower() else registry.find(kind, name)

    try:
        fitted = read(study.technology.content.models) if study.technology else {}
    except InputError as error:
        raise InputError(f"{error} (It is named in {study.content.technology}.)") from None

    def in_play(named: Mapping[str, Model | None]) -> list[Model]:
        named = fitted | dict(named)
        device = named.get("device") or registry.find("device", KINDS["device"])
        kinds = [kind for kind in KINDS if kind in ("device", *device.parts, *CONVERTER_KINDS)]
        return [model for kind in kinds if (model := named.get(kind) or find(kind, KINDS[kind]))]

    own, overrides = read(study.content.models), read(study.models)
    chosen = in_play(own | overrides)
    kinds = {model.kind for model in chosen}
    if not quiet:
        _technology.warn_of_other_models(study, fitted, chosen)
    for kind in (overrides if "device" in overrides else own | overrides).keys() - kinds - {*CONVERTER_KINDS}:
        with study.at(kind):
            device = (fitted | own | overrides)["device"]
            raise InputError(
                f"{device} cannot be combined with a {kind} model, as it has no such part. Drop one."
            )
    return chosen, (own | overrides).keys() & kinds, [model for model in in_play(own) if model not in chosen]


def _declared(study: Study, chosen: Iterable[Model]) -> dict[str, Parameter]:
    """Every parameter once. One that several models share keeps the first default and the common range."""
    parameters: dict[str, Parameter] = {}
    owners: dict[str, Model] = {}
    makers: dict[str, Model] = {}
    with study.at("models"):
        for model in chosen:
            for p in model.parameters:
                first, owner = parameters.setdefault(p.name, p), owners.setdefault(p.name, model)
                if first.unit != p.unit or bool(first.choices) != bool(p.choices):
                    raise InputError(
                        f"{owner} and {model} cannot be combined: their {p.name} differ in unit."
                    )
                if first is not p:
                    common = (max(first.range[0], p.range[0]), min(first.range[1], p.range[1]))
                    choices = tuple(choice for choice in first.choices if choice in p.choices)
                    parameters[p.name] = dataclasses.replace(first, range=common, choices=choices)
            for name in provided(model):
                if makers.setdefault(name, model) is not model and name not in {*model.needs} & {
                    *model.gives
                }:
                    raise InputError(f"{makers[name]} and {model} cannot be combined: both give {name}.")
    return parameters


def _with_needs(roots: list[Model], chosen: list[Model], settings: Collection[str]) -> list[Model]:
    """`roots` and the models that they need, in running order."""
    kinds = {model.kind for model in roots}
    for i, model in enumerate(chosen):
        for name in model.ahead if any(m.kind in kinds for m in chosen[i:]) else ():
            if (later := next((m for m in chosen[i + 1 :] if name in provided(m)), None)) is None:
                raise InputError(
                    f"{model} cannot be combined with {chosen[-1]}: it needs {name}. Choose others."
                )
            kinds.add(later.kind)
    for i, model in reversed(list(enumerate(chosen))):
        for need in model.needs if model.kind in kinds else ():
            if need not in settings:
                maker = next((earlier for earlier in chosen[:i][::-1] if need in provided(earlier)), None)
                if maker is None:
                    others = ", ".join(map(str, chosen[:i])) or "no other model"
                    raise InputError(
                        f"{model} cannot be combined with {others}: it needs {need}. Choose others."
                    )
                kinds.add(maker.kind)
    return [model for model in chosen if model.kind in kinds]


def _runnable(chosen: list[Model], settings: Collection[str]) -> list[Model]:
    """The models whose needs can be met, less those that would give nothing to anyone."""
    known, able = set(settings), []
    for model in chosen:
        if known.issuperset(model.needs):
            able.append(model)
            known.update(provided(model))
    return _with_needs([model for model in able if model.outputs], able, settings)


def _ordered_ties(study: Study, settings: Mapping[str, _values.Setting]) -> list[Tie]:
    ties = {name: s for name, s in settings.items() if isinstance(s, Tie)}
    try:
        order = graphlib.TopologicalSorter({name: sorted(tie.needs) for name, tie in ties.items()})
        return [ties[name] for name in order.static_order() if name in ties]
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        with study.at(circle[0]):
            raise InputError(
                f"the ties are circular: {' -> '.join(circle)}. Give one of them a value."
            ) from None


def _with_ties(names: set[str], ties: list[Tie]) -> set[str]:
    for tie in reversed(ties):
        if tie.name in names:
            names = names | tie.needs
    return names


def _check_ties(study: Study, plan: Plan) -> None:
    """Refuse a tie that is outside its valid range all over the space, as one with a missing unit is."""
    if not plan.ties or any(isinstance(value, np.ndarray) for value in plan.fixed.values()):
        return
    fractions = np.random.default_rng(0).uniform(-0.3, 1.3, (256, len(plan.axes))).clip(0, 1)
    columns = plan.inputs(designs_at(plan.axes, fractions))
    for tie in plan.ties:
        if plan.outside(tie.name, columns[tie.name]).all():
            p = plan.parameters[tie.name]
            with study.at(tie.name):
                value, valid = pretty(float(columns[tie.name][0]), p.unit), _values.valid_range(p)
                raise InputError(
                    f"the tie of {p.name} gives values such as {value}, outside {valid}. Check its units."
                )
