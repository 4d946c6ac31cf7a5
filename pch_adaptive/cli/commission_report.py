"""The report and the Bode plot of `pch-adaptive commission`."""

from math import degrees, inf, log10, tau
from typing import Any, NamedTuple

import numpy as np

from pch_adaptive.check.linearisation import linearise
from pch_adaptive.cli.output import new_figure, table_of
from pch_adaptive.commissioning.margins import Margins, loop_at_a_time, zoh_and_filter
from pch_adaptive.commissioning.measurement import Measurement
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.controller_groups import COMMAND_TYPES
from pch_adaptive.control.bandwidth import gravity_stiffness
from pch_adaptive.core.arrays import Array, ComplexArray

LOWEST_FREQUENCY = 1.0  # rad/s
PLOTTED_FREQUENCIES = 2000


class Loops(NamedTuple):
    """The feedback that follows from a measurement, at the pose in which it was made.

    Attributes:
        stiffness: K of each motor.
        damping: D.
        frequencies: In rad/s.
        open_loop: A column for each motor.
        margins: Those of each.
    """

    stiffness: Array
    damping: Array
    frequencies: Array
    open_loop: ComplexArray
    margins: list[Margins]

    @classmethod
    def of(cls, measurement: Measurement, config: ControllerConfig) -> "Loops | None":
        """Return none if the drives close the loop, or if it is closed about another pose.

        A trajectory controller gets the gains that we would have in its place.
        """
        if config.command.is_trajectory and measurement.damping_limit.all():
            measurement, none = measurement.at_robot_rate(), 0.0 * measurement.rotor
            direct = {"driver.stiffness": none, "driver.damping": none}
            config = config.with_overrides(direct | {"command.type": COMMAND_TYPES[0]})
            config = config.with_overrides(measurement.parameters(config))
        dynamics, values, period = config.dynamics, config.values(), 1.0 / measurement.fresh_rate
        if config.driver.has_servo or not dynamics.is_fully_actuated:
            return None
        K, D = np.split(-linearise(config, values, values, period).gain, 2, axis=1)
        driven = list(dynamics.driven)  # the gravity torque cancels the weight's own spring
        K = (K + gravity_stiffness(dynamics, config.setpoint, values).T[driven])[:, driven]
        D = D[:, driven]
        omega = np.geomspace(LOWEST_FREQUENCY, np.pi / period, PLOTTED_FREQUENCIES)
        spring = (zoh_and_filter(omega, period, 0.0) / (1j * omega))[:, None, None] * K
        damper = zoh_and_filter(omega, period, measurement.velocity_lag)[:, None, None] * D
        free = measurement.response._replace(spring=np.zeros(len(K)))
        loops = loop_at_a_time((spring + damper) @ free.at(omega, measurement.links))
        margins = [Margins.of(omega, loop) for loop in loops.T]
        return cls(K.diagonal(), D.diagonal(), omega, loops, margins)


def report_of(measurement: Measurement, config: ControllerConfig, loops: Loops | None) -> str:
    """Return what was measured, what follows from it, and any warnings."""
    it, names = measurement, config.driven_joints
    timing = [
        ("states", f"{it.rate:.0f} Hz, with a fresh reading at {it.fresh_rate:.0f} Hz"),
        ("delay", f"{1e3 * it.delay:.1f} ± {1e3 * it.delay_deviation:.1f} ms"),
        ("jitter", f"about {1e3 * it.jitter:.1f} ms"),
        ("velocities", f"{1e3 * it.velocity_lag:.1f} ms behind the positions"),
        ("driver", f"adds {'the' if it.adds_gravity else 'no'} gravity torque"),
    ]
    measured = {
        ("rotor", "kg·m²"): it.rotor,
        ("viscous", "N·m·s/rad"): it.viscous,
        ("Coulomb", "N·m"): it.coulomb,
        ("model error", "N·m"): it.model_error,
        ("noise", "mrad"): 1e3 * it.position_noise,
        ("noise", "rad/s"): it.velocity_noise,
    }
    parts = [table_of(timing), _table(names, measured)]
    if loops:
        margins = loops.margins
        tuned = {
            ("stiffness", "N·m/rad"): loops.stiffness,
            ("damping", "N·m·s/rad"): loops.damping,
            ("gain margin", "dB"): [20 * log10(each.gain) for each in margins],
            ("phase margin", "°"): [degrees(each.phase) for each in margins],
            ("modulus margin", ""): [each.modulus for each in margins],
        }
        parts.append(_table(names, tuned))
        if config.command.is_trajectory:
            parts.append("Those gains are proposed for the trajectory controller.")
    elif config.driver.has_servo:
        parts.append("The drives close the loop with their own gains, so it has no margins here.")
    else:
        parts.append("It was measured hanging. For the margin upright, run pch-adaptive check.")
    return "\n\n".join([*parts, *(f"warning: {each}" for each in it.warnings)]) + "\n"


def draw(measurement: Measurement, config: ControllerConfig, loops: Loops | None, name: str) -> Any:
    """Return the figure. The response is on the left, and any open loop on the right."""
    from matplotlib.ticker import LogLocator  # slow, and not every run draws

    figure = new_figure(f"{name}, commissioned", 12.0 if loops else 7.0, 6.5)
    panels = figure.subplots(2, 2 if loops else 1, sharex="col", squeeze=False)
    _draw_response(panels[:, 0], measurement, config.driven_joints)
    if loops:
        _draw_loops(panels[:, 1], loops)
    for magnitude, phase in panels.T:
        magnitude.set(xscale="log", ylabel="magnitude [dB]")
        magnitude.xaxis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0)))
        magnitude.xaxis.set_major_formatter("{x:g}")
        magnitude.xaxis.set_minor_formatter("")
        phase.set(xlabel="frequency [Hz]", ylabel="phase [°]")
    for panel in panels.flat:
        panel.grid(alpha=0.3, which="both")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncol=4)
    return figure


def _draw_response(panels: Any, measurement: Measurement, names: list[str]) -> None:
    (magnitude, phase), lines = panels, measurement.frequencies
    omega = np.geomspace(lines[0], lines[-1], PLOTTED_FREQUENCIES)
    fitted = measurement.response.at(omega, measurement.links).diagonal(axis1=1, axis2=2)
    for name, model, measured in zip(names, fitted.T, measurement.measured.T, strict=True):
        angle, at, dots = _phase(model), lines[measured != 0.0], measured[measured != 0.0]
        near = np.interp(at, omega, angle)
        colour = magnitude.plot(omega / tau, _decibels(model), label=name)[0].get_color()
        phase.plot(omega / tau, angle, color=colour)
        style = {"color": colour, "s": 6, "alpha": 0.6}
        magnitude.scatter(at / tau, _decibels(dots), **style)
        phase.scatter(at / tau, near + (np.angle(dots, deg=True) - near + 180) % 360 - 180, **style)
    magnitude.set_title("Velocity over torque: measured (dots) and fitted")


def _draw_loops(panels: Any, loops: Loops) -> None:
    (magnitude, phase), hertz = panels, loops.frequencies / tau
    for loop, margins in zip(loops.open_loop.T, loops.margins, strict=True):
        colour = magnitude.plot(hertz, _decibels(loop))[0].get_color()
        angle = _phase(loop)
        phase.plot(hertz, angle, color=colour)
        bar = {"color": colour, "linewidth": 3}
        if margins.gain < inf:
            magnitude.vlines(margins.phase_crossover / tau, -20 * log10(margins.gain), 0.0, **bar)
        if margins.phase < inf:
            there = np.interp(margins.gain_crossover / tau, hertz, angle)
            phase.vlines(margins.gain_crossover / tau, there // 360 * 360 + 180, there, **bar)
    magnitude.axhline(0.0, color="black", linewidth=0.8)
    phase.axhline(-180.0, color="black", linewidth=0.8)
    magnitude.set(title="Open loop, with the least gain and phase margins (bars)", ylim=(-40, 40))
    phase.set_ylim(-360.0, 90.0)


def _table(names: list[str], columns: dict[tuple[str, str], Any]) -> str:
    headings = zip(("joint", ""), *columns, strict=True)
    cells = ([f"{round(float(f'{x:.3g}'), 6):g}" for x in each] for each in columns.values())
    return table_of([*headings, *zip(names, *cells, strict=True)])


def _decibels(response: ComplexArray) -> Array:
    decibels: Array = 20 * np.log10(abs(response))
    return decibels


def _phase(response: ComplexArray) -> Array:
    """In degrees, from between -270 and 90."""
    angle: Array = np.degrees(np.unwrap(np.angle(1j * response))) - 90.0
    return angle
