"""The IDA-PBC control law, in terms of whichever gradients of H and H_d it is handed."""

from pch_adaptive.core.algebra import Matrix, inverse
from pch_adaptive.core.system import System


def drift(system: System, grad_H: Matrix) -> Matrix:
    """Return (J - R) ∇H, the plant's motion without input in (2.1a) and (2.4a)."""
    return (system.interconnection - system.dissipation) * grad_H


def mismatch(system: System, grad_H: Matrix, grad_H_d: Matrix) -> Matrix:
    """Return what the input has to supply, the braces of (2.8) and (3.25)."""
    return system.shaped_structure * grad_H_d - drift(system, grad_H)


def control_law(system: System, grad_H: Matrix, grad_H_d: Matrix) -> Matrix:
    """Return u of (3.28). It is adaptive when it is evaluated with the estimate for θ."""
    g = system.input_map
    energy_shaping = inverse(g.T * g) * g.T * mismatch(system, grad_H, grad_H_d)  # (3.25)
    damping_injection = -system.damping * g.T * grad_H_d  # (3.26)
    return energy_shaping + damping_injection
