"""Checks of a user's model, made when a filter is built on it."""

from collections import Counter
from collections.abc import Mapping

from ...core.errors import ParameterError, suggest
from ...core.model import Model
from ...core.parameters import Parameter
from .. import matrices


def overrides(model: Model, method: str) -> bool:
    """Whether the model has its own version of one of the optional methods."""
    return getattr(type(model), method) is not getattr(Model, method)


def check_model(owner: object, model: Model) -> None:
    """Refuse a model that a filter cannot run on."""
    if not isinstance(model, Model):
        hint = f"{model.__name__}(...)" if isinstance(model, type) else "a Model, such as TwoRC(...)"
        raise ParameterError(f"{type(owner).__name__}: model is {model!r}. Give {hint}.")
    place = f"{type(owner).__name__}: {type(model).__name__}"
    for group in ("states", "inputs", "measurements"):
        names = getattr(model, group)
        if not isinstance(names, Mapping) or not (names or group == "inputs"):
            raise ParameterError(f"{place} must name its {group} with their units, as in {group} = {{'level': 'm'}}.")
    for group in ("input_defaults", "mean_inputs", "gap_inputs"):
        for name in getattr(model, group):
            if name not in model.inputs:
                raise ParameterError(f"{place}.{group} has {name!r}, which is no input. {suggest(name, model.inputs)}")
    for name, period in model.measurement_periods.items():
        if name not in model.measurements:
            hint = suggest(name, model.measurements)
            raise ParameterError(f"{place}.measurement_periods has {name!r}, which is no measurement. {hint}")
        Parameter(kind="float", above=0).accept(place, f"the period of {name}", period)
    if model.H is not None:
        H = matrices.rows(model, "H", model.H, len(model.states))
        if len(H) != len(model.measurements):
            raise matrices.wrong_shape(model, "H", H, f"one row for each of the {len(model.measurements)} measurements")
    elif not overrides(model, "measure"):
        raise ParameterError(f"{place} does not say what is measured. Give it measure(x, u, z), or a matrix H.")


def check_port_names(owner: object, model: Model) -> None:
    """Refuse a model whose names would give a filter two ports of one name."""
    names = [*model.inputs, *model.measurements, *model.mean_inputs.values(), "elapsed"]
    names += [*model.states, *(f"{state}_std" for state in model.states)]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ParameterError(
            f"{type(owner).__name__}: {type(model).__name__} would give two ports the name {name!r}. "
            "Give each state, input and measurement a name of its own."
        )
