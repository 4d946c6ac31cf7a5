"""The parameters of a URDF arm, with their defaults from the file and their default bounds."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import FASTEST_JOINT, RATED_SPEED_IF_UNKNOWN, Ratings
from pch_adaptive.core.parameters import Parameter, ParameterLayout
from pch_adaptive.urdf.bodies import POINT_SIZE, SHAPE_NAMES, SIZE, shape_of
from pch_adaptive.urdf.chain import Chain
from pch_adaptive.urdf.description import Joint

# The high bounds, as multiples of a joint's typical effort:
MAX_COULOMB_FRACTION = 0.2
MAX_VISCOUS_FRACTION = 0.25  # at 1 rad/s
MAX_ROTOR_FRACTION = 0.05  # at 1 rad/s²
MAX_FRACTION_OF_REACH = 0.25  # for the load's centre
LINK_FRACTION_OF_REACH = 0.1  # by which a link's centre and spread may differ from the URDF's
RIG_FRACTION_OF_REACH = 0.5  # the same for a rig, whose file is seldom from its maker
LINK_MASS_FACTOR = 2.0
LEAST_OF_STATED_ROTOR = 0.5  # slow motion says little about a rotor, and would let it collapse
# The load's is what the motors could hold at all poses but a few, and no more than the arm's mass.
UNREACHABLE_POSES = 0.1
LEAST_LOAD_FRACTION = 0.05  # of the arm's mass, if the stated motors can hardly hold the arm itself
# What most joints have, as multiples of their typical effort:
USUAL_COULOMB_FRACTION = 0.03
USUAL_VISCOUS_FRACTION = 0.025  # at 1 rad/s
USUAL_SPIN_UP = 0.03  # s, in which the bare rotor reaches that speed
GAINS = (
    Parameter("kp", 225.0, "1/s²", "Stiffness, for each unit of inertia", "positive"),
    Parameter("kv", 24.0, "1/s", "Injected damping, for each unit of inertia", "positive"),
)


class Places(NamedTuple):
    """Where each kind of parameter stands in `values`, in this order."""

    payload: slice
    links: dict[str, slice]
    rotors: slice
    viscous: slice
    coulomb: slice


def layout_of(chain: Chain) -> tuple[ParameterLayout, Places]:
    """Return the parameters: of the load, of each moving link with mass, and of the joints."""
    links = [name for name in chain.moving_links if chain.description.links[name].mass]
    mass, reach = chain.mass, chain.reach
    joints = [_of_joint(joint, chain.typical_effort(joint)) for joint in chain.controlled]
    viscous, coulomb, rotors = map(list, zip(*joints, strict=True))
    groups = {
        "payload": list(_of_payload(chain.payload_link, mass, reach)),
        "links": [each for name in links for each in _of_link(chain, name, reach)],
        "rotors": rotors,
        "friction": viscous + coulomb,
    }
    end, n = POINT_SIZE + SIZE * len(links), len(joints)
    starts = range(POINT_SIZE, end, SIZE)
    places = Places(
        payload=slice(0, POINT_SIZE),
        links={name: slice(start, start + SIZE) for name, start in zip(links, starts, strict=True)},
        rotors=slice(end, end + n),
        viscous=slice(end + n, end + 2 * n),
        coulomb=slice(end + 2 * n, end + 3 * n),
    )
    model = tuple(each for group in groups.values() for each in group)
    bodies = (places.payload, *places.links.values())
    masses_and_centres = {each for body in bodies for each in model[body][:POINT_SIZE]}
    layout = ParameterLayout(
        model=model,
        gains=GAINS,
        setpoint=tuple(f"{joint.name}_target" for joint in chain.controlled),
        groups={name: tuple(each.name for each in group) for name, group in groups.items()},
        links=places.links,
        weightless=frozenset(each.name for each in model if each not in masses_and_centres),
    )
    return layout, places


def with_rated_load(dynamics: Dynamics, ratings: Ratings) -> ParameterLayout:
    """Return the layout, with the load's mass bounded by what the motors could carry."""
    layout, poses = dynamics.layout, ratings.sample_poses()
    mass, *others = layout.model
    assert mass.bounds
    bare, loaded = (
        np.array([dynamics.gravity(pose, values) for pose in poses])
        for values in (layout.values({mass.name: kg}, setpoint=None) for kg in (0.0, 1.0))
    )
    for_each_kg = loaded - bare
    spare = ratings.effort - np.sign(for_each_kg) * bare
    loads = np.minimum((spare / (abs(for_each_kg) + 1e-12)).min(axis=1), mass.bounds[1])
    rated = max(float(np.quantile(loads, UNREACHABLE_POSES)), LEAST_LOAD_FRACTION * mass.bounds[1])
    return replace(layout, model=(mass._replace(bounds=(0.0, float(f"{rated:.2g}"))), *others))


def usual_sizes(ratings: Ratings) -> Array:
    """Return those of the rotors, the viscous frictions and the Coulomb ones."""
    effort = np.array(ratings.typical_effort)
    speed = np.array(ratings.speed)
    per_speed = effort / np.where(
        speed < np.inf, np.minimum(speed, FASTEST_JOINT), RATED_SPEED_IF_UNKNOWN
    )
    sizes = (
        USUAL_SPIN_UP * per_speed,
        USUAL_VISCOUS_FRACTION * effort,
        USUAL_COULOMB_FRACTION * effort,
    )
    return np.concatenate(sizes)


def _of_payload(link: str, arm_mass: float, reach: float) -> Iterator[Parameter]:
    text = f"Mass of the load on {link}"
    yield Parameter("payload_mass", 0.0, "kg", text, "nonnegative", (0.0, arm_mass))
    furthest = MAX_FRACTION_OF_REACH * reach
    for axis in "xyz":
        text = f"Centre of the load, along {axis} of {link}"
        yield Parameter(f"payload_{axis}", 0.0, "m", text, "any", (-furthest, furthest))


def _of_link(chain: Chain, link: str, reach: float) -> Iterator[Parameter]:
    prefix = "payload_link" if link == "payload" else link
    mass, *lengths = shape_of(chain.description.links[link])
    bounds = (mass / LINK_MASS_FACTOR, mass * LINK_MASS_FACTOR)
    yield Parameter(f"{prefix}_mass", mass, "kg", f"Mass of {link}", "positive", bounds)
    play = (RIG_FRACTION_OF_REACH if chain.passive else LINK_FRACTION_OF_REACH) * reach
    for name, length in zip(SHAPE_NAMES[1:], lengths, strict=True):
        text = f"Centre of {link}" if len(name) == 1 else f"Spread of {link} round its centre"
        yield Parameter(
            f"{prefix}_{name}", length, "m", text, "any", (length - play, length + play)
        )


def _of_joint(joint: Joint, effort: float) -> list[Parameter]:
    slides = joint.type == "prismatic"
    units = ("N·s/m", "N", "kg") if slides else ("N·m·s/rad", "N·m", "kg·m²")
    kinds = ("viscous_friction", "coulomb_friction", "rotor_inertia")
    defaults = (joint.damping, joint.friction, 0.0)
    fractions = (MAX_VISCOUS_FRACTION, MAX_COULOMB_FRACTION, MAX_ROTOR_FRACTION)
    parameters = []
    for kind, default, unit, fraction in zip(kinds, defaults, units, fractions, strict=True):
        name = f"{joint.name}_{kind}"
        text = f"{kind.replace('_', ' ').capitalize()} of {joint.name}"
        bounds = (0.0, fraction * effort)
        parameters.append(Parameter(name, default, unit, text, "nonnegative", bounds))
    *frictions, rotor = parameters
    return [*frictions, rotor._replace(least_fraction=LEAST_OF_STATED_ROTOR)]
