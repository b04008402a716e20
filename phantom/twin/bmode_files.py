"""A simulated B-mode loop as a scanner would export it, with its true walls beside it."""

from pathlib import Path

import numpy as np
import xarray as xr
from PIL import Image
from pydicom import Dataset, uid
from pydicom.tag import Tag

from models.bmode import Section
from models.checks import positive
from phantom.core.clocks import Clock
from phantom.core.errors import InputError
from phantom.core.files import PathLike, whole_folder
from phantom.description.schema import Phantom
from phantom.description.tissue import Tissue
from phantom.io.recordings.channels import make_recording
from phantom.io.recordings.write import write_recording
from phantom.io.scans import regions
from phantom.twin.bmode import BModeImager, BModeScanner
from phantom.twin.scan_files import ultrasound_image

_MOST_BYTES = 1_000_000_000  # of one loop


def with_tissue(phantom: Phantom, scatterers: float | None = None) -> Phantom:
    """The phantom in its own tissue, or else in doped Ecoflex. `scatterers` replaces the dose in the gel."""
    tissue = phantom.tissue or Tissue.plain(phantom.tube.diameter, scatterers=1.0)
    return phantom.embedded(tissue if scatterers is None else tissue.dosed(scatterers))


def write_bmode(
    motion: xr.Dataset,
    section: Section,
    folder: PathLike,
    *,
    duration: float,
    clock: Clock,
    scanner: BModeScanner,
    rng: np.random.Generator,
) -> list[Path]:
    """Scan a motion's `lumen` and `diameter`, and write bmode.dcm, its first frame as bmode.png, and the truth."""
    count = round(float(positive("duration", duration, "s")) * scanner.rate)
    if count < 2:
        raise InputError("the duration must cover at least two frames")
    imager = BModeImager(section, scanner, rng)
    if count * imager.rows * imager.columns > _MOST_BYTES:
        raise InputError(f"the loop would be over {_MOST_BYTES // 10**9} GB; shorten it, or lower its rate")
    time = np.arange(count) / scanner.rate
    inner, outer = (
        np.interp(clock.to_log(time), motion.time, motion[name]) / 2 for name in ("lumen", "diameter")
    )
    if outer.max() >= section.axis:
        raise InputError("the tube swells into the probe; give its tissue more cover")
    frames = np.empty((count, imager.rows, imager.columns), np.uint8)
    shown = np.empty((2, count))
    for index, radii in enumerate(zip(inner.tolist(), outer.tolist(), strict=True)):
        frames[index] = imager.frame(*radii)
        now = section._replace(inner=radii[0], outer=radii[1])
        shown[:, index] = now.shown_depth(0, [now.axis - now.inner, now.axis + now.inner])
    walls = {"near": section.axis - inner, "far": section.axis + inner, "diameter": 2 * inner}
    walls |= {"shown_near": shown[0], "shown_far": shown[1]}
    truth = make_recording(time, walls, units=dict.fromkeys(walls, "m"), attrs={"source": "simulated B-mode"})
    names = ["bmode.dcm", "bmode.png", "bmode-truth.csv"]
    with whole_folder(folder, synthetic=True) as scratch:
        _loop(frames, scanner).save_as(scratch / names[0], enforce_file_format=True)
        Image.fromarray(frames[0]).save(scratch / names[1])
        write_recording(truth, scratch / names[2])
    return [Path(folder) / name for name in names]


def _loop(frames: np.ndarray, scanner: BModeScanner) -> Dataset:
    _, rows, columns = frames.shape
    region = Dataset()
    region.RegionSpatialFormat, region.RegionDataType, region.RegionFlags = regions.B_MODE, regions.TISSUE, 0
    region.RegionLocationMinX0 = region.RegionLocationMinY0 = 0
    region.RegionLocationMaxX1, region.RegionLocationMaxY1 = columns - 1, rows - 1
    region.PhysicalUnitsXDirection = region.PhysicalUnitsYDirection = regions.CENTIMETRES
    region.PhysicalDeltaX, region.PhysicalDeltaY = scanner.lateral_step * 100, scanner.depth_step * 100
    region.ReferencePixelX0, region.ReferencePixelY0 = columns // 2, 0  # the middle of the probe's face
    region.ReferencePixelPhysicalValueX = region.ReferencePixelPhysicalValueY = 0.0
    dataset = ultrasound_image(frames, region, "Simulated B-mode")
    dataset.SOPClassUID = uid.UltrasoundMultiFrameImageStorage
    dataset.ImageType = ["DERIVED", "SECONDARY", "VASCULAR", "0001"]
    dataset.FrameTime, dataset.FrameIncrementPointer = f"{1e3 / scanner.rate:.10g}", Tag("FrameTime")
    return dataset
