"""A study's reference designs: evaluated under its models and goals, and stored beside the front."""

from __future__ import annotations

import dataclasses

import numpy as np
import xarray as xr

from gandse import _result
from gandse._errors import InputError, spelled
from gandse._problem import Problem, resolve
from gandse._registry import Registry

MAX_REFERENCES = 200


def evaluate(problem: Problem, registry: Registry) -> xr.Dataset | None:
    study = problem.study
    if len(study.content.references) > MAX_REFERENCES:
        raise InputError(f"{study.label}: has more than {MAX_REFERENCES} references. Drop some.")
    tables = []
    for name, values in study.content.references.items():
        with study.at(name, f"in the reference {name},"):
            # A searched parameter that the reference leaves out takes its default.
            searched = [axis.name for axis in problem.plan.axes]
            own, overrides = (
                {
                    word: v
                    for word, v in table.items()
                    if not (spelled(word, searched) or spelled(word, values))
                }
                for table in (study.content.parameters, study.parameters)
            )
            content = study.content.model_copy(update={"parameters": own})
            single = dataclasses.replace(study, content=content, parameters=overrides | values, label="")
            reference = resolve(single, registry=registry, quiet=True)
            if reference.plan.axes:
                raise InputError(f"{reference.plan.axes[0].name} has a range. Give it one value.")
            designs = np.empty((1, 0))
            tables.append(_result.table(reference, designs, reference.plan.evaluate(designs)))
    if not tables:
        return None
    joined = {}
    for key, variable in {key: v for table in tables for key, v in table.items()}.items():
        blank = "" if variable.dtype == object else np.nan
        column = np.array([table[key].item() if key in table else blank for table in tables], variable.dtype)
        joined[key] = ("design", column, variable.attrs)
    names = np.array(list(study.content.references), object)
    return xr.Dataset(joined).assign(reference=("design", names, {"units": "1", "long_name": "Its name"}))
