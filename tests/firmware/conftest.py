import pytest

from tests.support.uno import BUILD, Uno


@pytest.fixture
def uno():
    """Starts a simulated Uno, or skips where the firmware was not built."""
    if not BUILD:
        pytest.skip("run .ci/firmware, which builds the firmware and its simulator")
    started = []

    def start(*sketch, **inputs):
        started.append(Uno(*sketch, **inputs))
        return started[-1]

    yield start
    for board in started:
        board.close()
