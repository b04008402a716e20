import numpy as np
import pandas as pd
import pytest

from phantom.io.video.opening import open_footage
from phantom.measure.laser.tracking import track_spot


@pytest.mark.parametrize(
    ("name", "centre"),
    [
        ("t-hene.pgm", (651.4, 491.2)),
        ("t-510mm.pgm", (452.6, 326.2)),
        ("astigmatic_beam.tif", (745.1, 490.3)),
    ],
)
def test_beam_images(real_data, name, centre):
    track = track_spot(open_footage(real_data(f"laser/{name}")))
    assert np.hypot(track.x - centre[0], track.y - centre[1]) < 3


def test_green_spot_beside_a_bright_window(real_data):
    track = track_spot(open_footage(real_data("laser/green_webcam.avi")), colour="green")
    truth = pd.read_csv(real_data("laser/green_webcam_truth.csv"), index_col="frame").dropna(subset="visible")
    assert (np.isfinite(track.x[truth.index]) == (truth.visible == 1)).all()
    miss = np.hypot(track.x[truth.index] - truth.x, track.y[truth.index] - truth.y).dropna()
    # The label of frame 249 lies between the spot and a bright edge beside it; the greenest pixels say where it is.
    assert miss.drop(249).max() < 1.5
    picture = next(open_footage(real_data("laser/green_webcam.avi")).sample([249])).astype(float)
    rows, columns = np.nonzero(picture[:150, :, 1] - picture[:150, :, 2] > 30)
    assert np.hypot(track.x[249] - columns.mean(), track.y[249] - rows.mean()) < 1.5


def test_red_spot_from_a_hand_held_phone(real_data):
    track = track_spot(open_footage(real_data("laser/red_phone.mp4")), colour="red")
    truth = pd.read_csv(real_data("laser/red_phone_truth.csv"), index_col="frame")
    assert len(track.time) == 332 and np.isfinite(track.x).sum() >= 328
    assert track.time[truth.index] == pytest.approx(truth.time_s, abs=1e-3)
    assert (
        np.hypot(track.x[truth.index] - truth.x, track.y[truth.index] - truth.y) < truth.tolerance_px
    ).all()
