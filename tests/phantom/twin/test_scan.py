import numpy as np
import pydicom
import pytest
from PIL import Image
from scipy.signal import hilbert

from phantom.core.clocks import Clock
from phantom.io.recordings.channels import make_recording
from phantom.twin.scan import Scanner, scan_motion
from phantom.twin.scan_files import write_scan

RAMP = make_recording([0, 10], {"lumen": [3e-3, 4e-3], "diameter": [6e-3, 6.56e-3]})


def test_echoes_arrive_after_their_time_of_flight_on_the_scanners_clock():
    scanner = Scanner(knock=0, lumen_speed=1500)
    scan = scan_motion(RAMP, duration=0.1, clock=Clock(offset=5, skew=0.5), scanner=scanner)
    assert scan.truth.diameter.values == pytest.approx(3.5e-3 + 1.5e-4 * scan.truth.time.values)
    near = float(scan.truth.near[0]) / 970 * 1540 / 25e-6
    far = near + 3.5e-3 / 1500 * 1540 / 25e-6
    envelope = abs(hilbert(scan.rf[:, 0]))
    for row in (near, far):
        assert int(row) - 15 + envelope[int(row) - 15 : int(row) + 15].argmax() == pytest.approx(row, abs=0.7)
    spectrum = abs(np.fft.rfft(scan.rf, axis=0)).mean(axis=1) ** 2
    assert np.average(np.fft.rfftfreq(len(scan.rf), 2 * 25e-6 / 1540), weights=spectrum) == pytest.approx(
        10e6, rel=0.03
    )


def test_the_gel_has_rayleigh_speckle():
    scanner = Scanner(knock=0, noise=0, cover=0.03)
    gel = abs(hilbert(scan_motion(RAMP, duration=0.01, scanner=scanner).rf[:, 0]))[30:1850]
    assert gel.mean() / gel.std() == pytest.approx(1.91, abs=0.2)


def test_the_files_are_reproducible_and_agree(tmp_path):
    first, again, other = (
        write_scan(RAMP, tmp_path / str(index), duration=0.2, seed=seed)
        for index, seed in enumerate((1, 1, 2))
    )
    assert [file.read_bytes() for file in first] == [file.read_bytes() for file in again]
    dataset = pydicom.dcmread(first[0])
    assert dataset.SOPInstanceUID != pydicom.dcmread(other[0]).SOPInstanceUID
    assert dataset.SOPClassUID == "1.2.840.10008.5.1.4.1.1.6.1" and dataset.PatientName == ""
    assert (dataset.pixel_array == np.asarray(Image.open(first[1]))).all()
    (region,) = dataset.SequenceOfUltrasoundRegions
    assert (region.RegionSpatialFormat, region.RegionDataType, region.RegionFlags >> 3) == (2, 1, 1)
    assert (region.PhysicalUnitsXDirection, region.PhysicalUnitsYDirection) == (4, 3)
    assert (region.PhysicalDeltaX, region.PhysicalDeltaY) == pytest.approx((0.004, 0.0025))
