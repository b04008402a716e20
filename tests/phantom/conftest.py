import pytest

from tests.support.drawn_scans import draw


@pytest.fixture(scope="session")
def small():
    """A short, clean scan for the readers and the wall finder."""
    return draw("bright outer", columns=240, rows=300, lumen=80, swing=10, knock=0, noise=2)
