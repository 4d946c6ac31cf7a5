"""The conditions that a system sets on its gains and its setpoint, such as (4.26)."""

from functools import cache
from typing import NamedTuple

import sympy as sp

from pch_adaptive.core.kernels import Kernel, compile_kernel
from pch_adaptive.core.system import System


class DesignCondition(NamedTuple):
    """One relation.

    Attributes:
        name: What the system calls it.
        text: The relation, as a user would write it.
        indices: The places in `values` of the parameters that it holds.
        holds: Takes `values`, and returns whether they meet it.
    """

    name: str
    text: str
    indices: list[int]
    holds: Kernel


def design_conditions(system: System) -> list[DesignCondition]:
    """Return the relations that hold no physical parameter, and so can be enforced."""
    return _relations(system, with_model=False)


def model_conditions(system: System) -> list[DesignCondition]:
    """Return the others, which depend on what the mechanism turns out to be."""
    return _relations(system, with_model=True)


@cache
def _relations(system: System, with_model: bool) -> list[DesignCondition]:
    conditions = []
    for name, condition in system.conditions.items():
        for relation in sp.And.make_args(sp.sympify(condition)):
            used = relation.free_symbols
            if not used or bool(used & set(system.model)) != with_model:
                continue
            is_equation = isinstance(relation, sp.Eq)
            text = f"{relation.lhs} = {relation.rhs}" if is_equation else str(relation)
            indices = [index for index, symbol in enumerate(system.parameters) if symbol in used]
            holds = compile_kernel([system.parameters], relation)
            conditions.append(DesignCondition(name, text, indices, holds))
    return conditions
