"""Regulate the output of an LC filter whose inductor saturates at an unknown flux.

The unknown sits inside sinh(flux / saturation), so state and parameter do not separate.
"""

from sympy import Matrix, asinh, cosh, diag, symbols

from pch_adaptive import Quantity, System, run_discrete

flux, charge, voltage = symbols("flux charge voltage", real=True)
L, C, r, G, kv = symbols("inductance capacitance resistance load kv", positive=True)
saturation = symbols("saturation", positive=True)

H = saturation**2 / L * cosh(flux / saturation) + charge**2 / (2 * C)
J, R = Matrix([[0, -1], [1, 0]]), diag(r, G)
current = G * voltage  # at the setpoint

circuit = System(
    state=[flux, charge],
    energy=H,
    interconnection=J,
    dissipation=R,
    input_map=Matrix([1, 0]),
    desired_energy=H - current * flux - voltage * charge,
    desired_interconnection=J,
    desired_dissipation=R,
    damping=kv,
    model={
        L: Quantity(0.5, "H"),
        C: Quantity(0.05, "F"),
        r: Quantity(0.4, "Ω"),
        G: Quantity(0.5, "S"),
        saturation: Quantity(2.0, "Wb"),
    },
    gains={kv: Quantity(2.0, "Ω")},
    setpoint=[voltage],
    equilibrium=[saturation * asinh(L * current / saturation), C * voltage],
)

if __name__ == "__main__":
    run = run_discrete(
        circuit,
        initial=[0.0, 0.0],
        setpoint=[12.0],
        period=0.002,
        duration=2.0,
        truth={"saturation": 0.8},
        bounds={"saturation": (0.4, 4.0)},
        gradient="exact",
    )
    print(f"saturation flux: {run.estimate['saturation'][-1]:.4f} Wb (true 0.8, first guess 2)")
    print(f"output: {run.state[-1, 1] / circuit.model[C].value:.3f} V (setpoint 12)")
