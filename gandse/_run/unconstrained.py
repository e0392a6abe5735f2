"""The models' own limits that a study leaves unconstrained, and the designs that are past them."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from gandse._io.errors import InputError, warn
from gandse._plan import selection
from gandse._plan.plan import Columns, Evaluation
from gandse._plan.problem import Problem, resolve
from gandse._plugin.model import PART_KINDS, Array
from gandse._plugin.registry import Registry
from gandse._results.pareto import PAST_LIMITS
from gandse._search.outages import Engine
from gandse._study.schema import GoalsTable


def past(problem: Problem, columns: Columns) -> dict[str, list[int]]:
    """Each check of the plan's models that some designs fail, with their rows, unless its output is constrained."""
    constrained = {name for constraint in problem.goals.constraints for name in constraint.value.names}
    constrained |= {name.removesuffix("_worst") for name in constrained}
    found = {}
    for check in problem.checks:
        if constrained.isdisjoint(check.value.names):
            values = {name: columns[name] for name in check.limit.names}
            values |= {name: columns.get(f"{name}_worst", columns[name]) for name in check.value.names}
            if len(rows := check.broken(values).nonzero()[0]):
                found[check.text] = rows.tolist()
    return found


def of_front(
    problem: Problem,
    registry: Registry,
    designs: Array,
    evaluation: Evaluation,
    engines: Callable[[Problem, int], AbstractContextManager[Engine]],
) -> dict[str, str]:
    """The result's record of the limits that its front is past.

    No goal may have needed the field, say. It is then found now, for the front alone, if the study names its
    model or uses that model's sibling of the same name.
    """
    found = past(problem, problem.plan.columns(designs, evaluation))
    study, active = problem.study, {model.kind: model.name for model in problem.plan.models}
    chosen, named, _ = selection.choose(study, registry)
    named |= {kind.lower() for kind in (study.technology.content.models if study.technology else ())}
    idle = [m for m in chosen if m.checks and m.outputs and m.kind in PART_KINDS and m.kind not in active]
    idle = [model for model in idle if model.kind in named or model.name in active.values()]
    if idle and len(designs):
        bare = study.content.model_copy(update={"goals": GoalsTable(), "tolerances": {}})
        try:
            more = resolve(replace(study, content=bare), [m.outputs[0].name for m in idle], registry, True)
            with engines(more, 1) as engine:
                rows, parts = zip(*engine.evaluate(designs), strict=True)
        except InputError as error:  # the front is worth more than this check
            warn(f"The front was not checked against the limits of {' and '.join(map(str, idle))}. {error}")
        else:
            again = Evaluation.joined(parts)[np.argsort(np.concatenate(rows))]
            found |= past(replace(more, goals=problem.goals), more.plan.columns(designs, again))
            for reason in sorted(set(again.reason) - {""}):
                found[f"not refused ({reason})"] = np.flatnonzero(again.reason == reason).tolist()
    return {PAST_LIMITS: json.dumps(found)} if found else {}
