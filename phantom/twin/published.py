"""The protocols of Steffensen et al. 2022, as steps."""

from models.constants import MMHG
from phantom.core.steps import Step


def _square(duration: float) -> Step:
    return Step(shape="square", low=30 * MMHG, high=90 * MMHG, frequency=0.5, duration=duration)


_REST = Step(shape="rest", duration=60)

PROTOCOLS: dict[str, tuple[Step, ...]] = {
    # The paper vents "until settled"; 30 s is our choice.
    "published": (
        _REST,
        _square(240),
        Step(shape="rest", duration=30),
        Step(shape="pulse", low=40 * MMHG, high=100 * MMHG, frequency=1, duration=60),
    ),
    "wrist": (
        Step(shape="rest", duration=5),
        Step(shape="pulse", low=70 * MMHG, high=135 * MMHG, frequency=1, duration=15),
    ),
    "drift": (_REST, _square(24 * 3600 - 60)),
}
