"""Declaring a parameter as a typed field of a dataclass.

A field that is itself such a dataclass is a group: `estimator.enabled` is the field `enabled` of
the field `estimator`. The lengths of lists, and some keys, depend on the system.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import Field, field, fields, is_dataclass
from typing import Any, TypeAlias

from pch_adaptive.config.setting import FINITE, NONNEGATIVE, POSITIVE, Rule, Setting
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import Ratings
from pch_adaptive.core.parameters import Parameter
from pch_adaptive.systems import AnySystem

# Takes the field's key and the system. A mapping stands for one setting under each name.
Declaration: TypeAlias = Callable[[str, AnySystem], Setting | Mapping[str, Setting]]

SIGN_RULES = {"any": FINITE, "nonnegative": NONNEGATIVE, "positive": POSITIVE}


def declared_by(declaration: Declaration) -> Any:
    """Declare a field by a function, where the forms below do not fit."""
    return field(metadata={"declaration": declaration})


def single(default: Any, text: str, unit: str = "", rule: Rule = FINITE, **options: Any) -> Any:
    """Declare one number, name or switch. `options` are further fields of its `Setting`."""
    return declared_by(lambda key, _: Setting(key, default, text, unit, rule, **options))


def per_joint(default: Any, text: str, unit: str = "", rule: Rule = FINITE, **options: Any) -> Any:
    """Declare a list with an entry for each joint."""

    def declaration(key: str, system: AnySystem) -> Setting:
        joints = joints_of(system)
        return Setting(key, (default,) * len(joints), text, unit, rule, labels=joints, **options)

    return declared_by(declaration)


def per_motor(default: Any, text: str, unit: str = "", rule: Rule = FINITE, **options: Any) -> Any:
    """Declare a list with an entry for each driven joint."""

    def declaration(key: str, system: AnySystem) -> Setting:
        driven = system.driven if isinstance(system, Dynamics) else ()
        names = tuple(joints_of(system)[joint] for joint in driven)
        return Setting(key, (default,) * system.inputs, text, unit, rule, labels=names, **options)

    return declared_by(declaration)


def per_parameter(choose: Callable[[AnySystem], Iterable[Parameter]], *, live: bool | str) -> Any:
    """Declare one number under the name of each of these parameters of the system.

    `live` may be the prefix of the names that are.
    """

    def is_live(name: str) -> bool:
        return live if isinstance(live, bool) else name.startswith(live)

    def declaration(key: str, system: AnySystem) -> dict[str, Setting]:
        return {
            name: Setting(
                f"{key}.{name}", default, text or name, unit, SIGN_RULES[sign], live=is_live(name)
            )
            for name, default, unit, text, sign, *_ in choose(system)
        }

    return declared_by(declaration)


def joints_of(system: AnySystem) -> tuple[str, ...]:
    """Return the default names of the joints. A system that is no mechanism has none."""
    return system.joints if isinstance(system, Dynamics) else ()


def stated_limits_of(system: AnySystem) -> Ratings | None:
    """Return the limits in its description, if it has any."""
    return system.stated_limits if isinstance(system, Dynamics) else None


def ratings_of(system: AnySystem) -> Ratings | None:
    """Return the same, if it is an arm."""
    return system.ratings if isinstance(system, Dynamics) else None


def settings_of(group: Any, system: AnySystem, prefix: str = "") -> Iterator[Setting]:
    """Yield every setting that a dataclass and its groups declare."""
    for member in fields(group):
        if is_dataclass(member.type):
            yield from settings_of(member.type, system, f"{prefix}{member.name}.")
        elif isinstance(declared := _declared(member, system, prefix), Setting):
            yield declared
        else:
            yield from declared.values()


def field_values(
    group: Any, system: AnySystem, entries: Mapping[str, Any], prefix: str = ""
) -> dict[str, Any]:
    """Return the value of each declared field of a dataclass, given that of each dotted key."""
    found: dict[str, Any] = {}
    for member in fields(group):
        if is_dataclass(member.type) and isinstance(member.type, type):
            inner = field_values(member.type, system, entries, f"{prefix}{member.name}.")
            found[member.name] = member.type(**inner)
        elif isinstance(declared := _declared(member, system, prefix), Setting):
            found[member.name] = entries[declared.key]
        elif member.metadata:
            found[member.name] = {name: entries[each.key] for name, each in declared.items()}
    return found


def _declared(
    member: "Field[Any]", system: AnySystem, prefix: str
) -> Setting | Mapping[str, Setting]:
    if "declaration" not in member.metadata:
        return {}
    declaration: Declaration = member.metadata["declaration"]
    return declaration(prefix + member.name, system)
