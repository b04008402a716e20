"""A description of the measured tube, from which the twin behaves as that tube did."""

import numpy as np

from phantom.characterization.findings import Findings
from phantom.core.errors import InputError
from phantom.description.schema import Phantom

_POINTS = 9


def fitted_phantom(found: Findings) -> Phantom | None:
    """The described phantom with the measured wall and coil in place of its models, where the run gives them."""
    described, wall, mechanics = found.phantom, found.wall, found.mechanics
    if not (
        described
        and wall
        and mechanics
        and mechanics.relaxed
        and {"diameter", "wave_speed"} <= wall.measured.keys()
    ):
        return None

    def outer(size: np.ndarray) -> np.ndarray:
        return described.outer(size) if found.surface == "lumen" else size

    pressures = np.linspace(0, np.nanmax(mechanics.load), _POINTS)
    diameters = outer(mechanics.relaxed(pressures))
    content = described.model_dump(exclude_none=True)
    content["name"] = f"{described.name}, fitted"
    content["notes"] = (
        "The wall and coil were measured. Length, thickness, winding and capacitance are as described."
    )
    content["tube"]["diameter"] = diameters[0]
    content["wall"] = {
        "law": "measured",
        "points": [
            {"pressure": p, "diameter": d}
            for p, d in zip(pressures.tolist(), diameters.tolist(), strict=True)
        ],
        "creep": [
            {"share": share.value, "time_constant": constant.value}
            for share, constant in mechanics.relaxation
        ],
    }
    if (calibration := found.calibration) and calibration.sensor == "inductance":
        readings = np.linspace(*calibration.sensor_range, _POINTS)
        points = sorted(
            zip(
                outer(calibration.curve(calibration.scaled(readings))).tolist(),
                readings.tolist(),
                strict=True,
            )
        )
        content["coil"] = {
            key: value
            for key, value in content["coil"].items()
            if key not in ("slope", "intercept", "following")
        } | {
            "model": "measured",
            "points": [{"diameter": d, "inductance": value} for d, value in points],
        }
        content["tank"]["lead_inductance"] = 0.0
    try:
        return Phantom.checked(content, "the fitted phantom")
    except InputError:
        return None  # such as a lumen that the described thickness would close
