"""The models' own limits that a study leaves unconstrained, and the designs that are past them."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from gandse._io.errors import InputError, UnknownName
from gandse._plan import goals, selection
from gandse._plan.plan import Columns, Evaluation
from gandse._plan.problem import Problem, resolve
from gandse._plugin.model import PART_KINDS, Array
from gandse._plugin.registry import Registry
from gandse._search.outages import Engine
from gandse._study.schema import GoalsTable

ATTRIBUTE = "past_limits"


def past(problem: Problem, columns: Columns) -> dict[str, list[int]]:
    """Each check of the plan's models that some designs fail, with their rows, unless its output is constrained."""
    known = goals.Vocabulary({**problem.plan.parameters, **problem.plan.outputs})
    constrained = {name for constraint in problem.goals.constraints for name in constraint.value.names}
    constrained |= {name.removesuffix("_worst") for name in constrained}
    found = {}
    for text in dict.fromkeys(text for model in problem.plan.models for text in model.checks):
        with contextlib.suppress(UnknownName):  # it is about a model or a parameter that the study lacks
            check = known.constraint(text)
            worst = {
                name: columns[f"{name}_worst"] for name in check.value.names if f"{name}_worst" in columns
            }
            if constrained.isdisjoint(check.value.names):
                rows = np.flatnonzero(check.margin(columns | worst if worst else columns) < 0)
                found |= {text: rows.tolist()} if len(rows) else {}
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
        with contextlib.suppress(InputError):  # the front is worth more than this check
            more = resolve(replace(study, content=bare), [m.outputs[0].name for m in idle], registry, True)
            with engines(more, 1) as engine:
                rows, parts = zip(*engine.evaluate(designs), strict=True)
            again = Evaluation.joined(parts)[np.argsort(np.concatenate(rows))]
            found |= past(replace(more, goals=problem.goals), more.plan.columns(designs, again))
            for reason in sorted(set(again.reason) - {""}):
                found[f"not refused ({reason})"] = np.flatnonzero(again.reason == reason).tolist()
    return {ATTRIBUTE: json.dumps(found)} if found else {}
