"""A simulated scan as a scanner would export it, with its truth beside it."""

import hashlib
from pathlib import Path

import numpy as np
import xarray as xr
from PIL import Image
from pydicom import Dataset, FileMetaDataset, uid

from phantom.core.clocks import Clock
from phantom.core.errors import InputError
from phantom.core.files import PathLike, whole_folder
from phantom.io.recordings.write import write_recording
from phantom.io.scans import regions
from phantom.twin.scan import Scanner, SimulatedScan, scan_motion

_MOST_COLUMNS = 2**16 - 1  # of a DICOM picture
# Attributes that an ultrasound image must carry even where they are unknown.
_EMPTY = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "PatientOrientation", "Laterality"),
    *("StudyDate", "StudyTime", "StudyID", "ReferringPhysicianName", "AccessionNumber"),
)


def write_scan(
    motion: xr.Dataset,
    folder: PathLike,
    *,
    duration: float,
    clock: Clock | None = None,
    scanner: Scanner | None = None,
    seed: int | np.random.Generator = 0,
    rf: bool = False,
) -> list[Path]:
    """Scan a motion's `lumen` and `diameter`, and write scan.dcm, scan.png, scan-truth.csv and, if asked, scan.npy."""
    scanner = scanner or Scanner()
    if duration / scanner.time_step > _MOST_COLUMNS:
        raise InputError(
            f"a DICOM picture holds {_MOST_COLUMNS} columns; shorten the scan or raise its time scale"
        )
    scan = scan_motion(motion, duration=duration, clock=clock, scanner=scanner, seed=seed)
    names = ["scan.dcm", "scan.png", "scan-truth.csv"]
    with whole_folder(folder, synthetic=True) as scratch:
        as_dicom(scan).save_as(scratch / names[0], enforce_file_format=True)
        Image.fromarray(scan.picture).save(scratch / names[1], compress_level=1)
        write_recording(scan.truth, scratch / names[2])
        if rf:
            names.append("scan.npy")
            np.save(scratch / names[3], scan.rf)
    return [Path(folder) / name for name in names]


def as_dicom(scan: SimulatedScan) -> Dataset:
    """An Ultrasound Image whose one region is the scrolling M-mode."""
    return ultrasound_image(scan.picture, _region(scan), "Simulated M-mode")


def ultrasound_image(picture: np.ndarray, region: Dataset, description: str) -> Dataset:
    """A grey picture, or its frames, with one calibrated region. Its UIDs follow from its pixels."""
    digest = hashlib.sha256(picture.tobytes()).hexdigest()
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.SOPClassUID = uid.UltrasoundImageStorage
    for keyword in ("SOPInstanceUID", "SeriesInstanceUID", "StudyInstanceUID"):
        setattr(dataset, keyword, uid.generate_uid(entropy_srcs=[digest, keyword]))
    for keyword in _EMPTY:
        setattr(dataset, keyword, "")
    dataset.Modality = "US"
    dataset.Manufacturer = "arterial-phantom"
    dataset.SeriesDescription = description
    dataset.ImageType = ["DERIVED", "SECONDARY", "VASCULAR", "0002"]
    dataset.SeriesNumber = dataset.InstanceNumber = 1
    dataset.BurnedInAnnotation = "NO"
    dataset.SequenceOfUltrasoundRegions = [region]
    dataset.set_pixel_data(picture, "MONOCHROME2", 8, generate_instance_uid=False)
    return dataset


def _region(scan: SimulatedScan) -> Dataset:
    rows, columns = scan.picture.shape
    region = Dataset()
    region.RegionSpatialFormat, region.RegionDataType = regions.M_MODE, regions.TISSUE
    region.RegionFlags = regions.SCROLL << 3
    region.RegionLocationMinX0 = region.RegionLocationMinY0 = 0
    region.RegionLocationMaxX1, region.RegionLocationMaxY1 = columns - 1, rows - 1
    region.PhysicalUnitsXDirection, region.PhysicalUnitsYDirection = regions.SECONDS, regions.CENTIMETRES
    region.PhysicalDeltaX, region.PhysicalDeltaY = scan.scanner.time_step, scan.scanner.depth_step * 100
    region.ReferencePixelX0, region.ReferencePixelY0 = columns - 1, 0  # the probe's face, at capture
    region.ReferencePixelPhysicalValueX = region.ReferencePixelPhysicalValueY = 0.0
    return region
