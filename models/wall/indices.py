"""The stiffness indices that vascular laboratories and graft makers quote."""

from numpy.typing import ArrayLike

from models.checks import Floats, positive


def peterson_modulus(*, diameter: ArrayLike, compliance: ArrayLike) -> Floats:
    """Peterson's pressure-strain modulus Ep = D dP/dD [Pa], from the `diameter` [m] and dD/dP [m/Pa].

    >>> print(f"{peterson_modulus(diameter=6e-3, compliance=3e-8):.0f}")
    200000
    """
    return positive("diameter", diameter, "m") / positive("compliance", compliance, "m/Pa")


def stiffness_index(*, diameter: ArrayLike, compliance: ArrayLike, pressure: ArrayLike) -> Floats:
    """The index β = ln(Ps / Pd) / ((Ds - Dd) / Dd) for a small pulse about `pressure` [Pa], which is Ep / P.

    >>> print(f"{stiffness_index(diameter=6e-3, compliance=3e-8, pressure=12500):.1f}")
    16.0
    """
    return peterson_modulus(diameter=diameter, compliance=compliance) / positive("pressure", pressure, "Pa")


def graft_compliance(
    *, low_diameter: ArrayLike, high_diameter: ArrayLike, pressure_rise: ArrayLike
) -> Floats:
    """The lumen's strain over a rise of pressure, (ΔR / R₁) / ΔP [1/Pa]. Grafts are quoted in % per 100 mmHg.

    >>> print(f"{graft_compliance(low_diameter=4e-3, high_diameter=4.1e-3, pressure_rise=5000):.1e}")
    5.0e-06
    """
    strain = positive("diameter", high_diameter, "m") / positive("diameter", low_diameter, "m") - 1
    return strain / positive("rise of pressure", pressure_rise, "Pa")
