import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phantom.core.errors import InputError
from phantom.measure.laser.lever_file import Scale
from phantom.measure.laser.scale import height_map

BLANK = np.full((900, 600, 3), 200, np.uint8)
LINE = {"spacing": 1e-3, "bottom": (300, 850), "top": (300, 50)}


def ruler(period, *, ink=0.3, squeeze=0.0):
    """Ticks that cover `ink` of each period, every tenth one twice as thick."""
    rows = (np.arange(9000) - 4.5) / 10
    ticks = rows * (1 + squeeze * rows / 900) / period
    dark = np.abs(ticks - ticks.round()) < ink / 2 * (1 + (ticks.round() % 10 == 0))
    picture = (200 - 150 * dark.reshape(-1, 10).mean(axis=1))[:, None, None] * np.ones(
        (1, 600, 3), np.float32
    )
    return picture + np.random.default_rng(0).normal(0, 3, (900, 1, 1))


def test_two_marks_follow_a_tilted_scale():
    marks = [{"x": 100, "y": 800, "height": 0.05}, {"x": 160, "y": 720, "height": 0.15}]
    scale = height_map(Scale(marks=marks), BLANK)
    assert scale.height([100, 130, 130 + 40], [800, 760, 760 + 30]) == pytest.approx([0.05, 0.1, 0.1])
    assert scale.metres_per_pixel(5.0, 5.0) == pytest.approx(1e-3)


@pytest.mark.parametrize(("period", "ink"), [(3.56, 0.3), (7.0, 0.15), (35.6, 0.04), (50.0, 0.4)])
def test_ticks_give_the_scale(period, ink):
    scale = height_map(Scale(ticks=LINE), ruler(period, ink=ink))
    assert (scale.height(300, 100) - scale.height(300, 800)) == pytest.approx(0.7 / period, rel=1e-3)
    assert not scale.warnings


def test_few_ticks_are_warned_of():
    assert "fewer than" in height_map(Scale(ticks=LINE), ruler(80)).warnings[0]


def test_ticks_seen_at_a_slant_ask_for_corners():
    assert "corners" in height_map(Scale(ticks=LINE), ruler(20, squeeze=0.02)).warnings[0]


def test_a_line_without_ticks_is_refused():
    with pytest.raises(InputError, match="ticks"):
        height_map(Scale(ticks=LINE), BLANK + np.random.default_rng(0).normal(0, 3, BLANK.shape))


@given(st.floats(-0.7, 0.7), st.floats(-0.7, 0.7), st.floats(-3, 3))
def test_four_corners_undo_a_pinhole_cameras_slant(pitch, yaw, roll):
    places = np.array([(0, 0), (0.1, 0), (0.1, 0.3), (0, 0.3), (0.04, 0.11), (0.07, 0.33)])
    lens = np.array([[1200, 0, 300], [0, 1200, 450], [0, 0, 1.0]])
    points = np.column_stack([places - [0.05, 0.15], np.zeros(6)])
    pixels = cv2.projectPoints(points, np.array([pitch, yaw, roll]), np.array([0, 0, 1.0]), lens, None)[0][
        :, 0
    ]
    corners = [
        dict(zip(("x", "y", "across", "height"), row, strict=True)) for row in np.hstack([pixels, places])[:4]
    ]
    assert height_map(Scale(corners=corners), BLANK).height(*pixels.T) == pytest.approx(
        places[:, 1], abs=1e-9
    )


@pytest.mark.parametrize(
    ("pixels", "cause"),
    [
        ([(0, 0), (9, 0), (0, 9), (9, 9)], "cross over"),
        ([(0, 0), (9, 0), (18, 0), (0, 9)], "one line"),
        ([(0, 0), (2000, 0), (9, 9), (0, 9)], "outside"),
    ],
)
def test_impossible_corners_are_refused(pixels, cause):
    places = [(0, 0), (1, 0), (1, 1), (0, 1)]
    corners = [
        {"x": x, "y": y, "across": a, "height": h} for (x, y), (a, h) in zip(pixels, places, strict=True)
    ]
    with pytest.raises(InputError, match=cause):
        height_map(Scale(corners=corners), BLANK)
