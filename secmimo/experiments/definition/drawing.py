"""A user's function from a seed and settings to a problem, in the place of a `Deployment`."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeAlias

from secmimo import checks
from secmimo.errors import InputError
from secmimo.statement.deployment import Deployment
from secmimo.statement.problem import Problem

DrawFunction: TypeAlias = Callable[..., Problem]
"""function(seed, **settings) draws one problem."""

_NO_DEFAULT = inspect.Parameter.empty


@dataclass(frozen=True)
class FunctionDeployment:
    """A draw function with values for its settings, which are its parameters after the seed.

    Attributes:
        settings: Those that the sweep gives. The others keep the function's defaults.
    """

    function: DrawFunction
    settings: Mapping[str, Any]

    def draw(self, seed: int) -> Problem:
        """The function's problem for this seed."""
        problem = self.function(seed, **self.settings)
        if not isinstance(problem, Problem):
            raise InputError(
                f"deployment: its function must return a Problem, not {checks.brief(problem)}"
            )
        return problem

    def default(self, name: str) -> Any:
        """The value of a setting that the sweep does not give; None if there is none."""
        value = _defaults(self.function).get(name)
        return None if value is _NO_DEFAULT else value

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """A copy with these settings, among which is every one that has no default."""
        for name, default in _defaults(self.function).items():
            if default is _NO_DEFAULT and name not in settings:
                raise InputError(
                    f"{name}: has no default in the deployment's function; give it one"
                )
        return replace(self, settings=dict(settings))


Drawing: TypeAlias = Deployment | FunctionDeployment
"""What draws the problems of one cell."""


def as_drawing(deployment: Deployment | DrawFunction) -> Drawing:
    """The field `deployment` of a `Sweep`, as something with a method `draw`."""
    if isinstance(deployment, Deployment):
        return deployment
    return FunctionDeployment(deployment, {})


def setting_names(deployment: object, reserved: Collection[str]) -> list[str] | None:
    """The settings of the field `deployment` of a `Sweep`; None if it takes any keyword.

    Args:
        reserved: Names that mean something else in a sweep.
    """
    if isinstance(deployment, Deployment):
        return [each.name for each in fields(deployment)]
    if not callable(deployment) or isinstance(deployment, type):
        raise InputError(
            "deployment: expected a Deployment, or a function from a seed and settings to a "
            f"Problem, got {checks.brief(deployment)}"
        )

    parameters = list(inspect.signature(deployment).parameters.values())
    only_by_name = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.VAR_KEYWORD
    if not parameters or parameters[0].kind in only_by_name:
        raise InputError("deployment: its function must take the seed as its first argument")
    names = list(_defaults(deployment))
    for name in names:
        if name in reserved:
            raise InputError(
                f"deployment: its function has a parameter {name}, which in a sweep is an "
                "argument of `solve`; rename it"
            )
    takes_any = parameters[-1].kind is inspect.Parameter.VAR_KEYWORD
    return None if takes_any else names


def _defaults(function: DrawFunction) -> dict[str, Any]:
    """The default of each named parameter after the seed, or `_NO_DEFAULT`."""
    _, *parameters = inspect.signature(function).parameters.values()
    named = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
    return {each.name: each.default for each in parameters if each.kind in named}
