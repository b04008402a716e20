"""References that are films or scans."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from phantom.core.errors import InputError
from phantom.core.files import PathLike

if TYPE_CHECKING:
    from phantom.io.scans.scan import ScanOptions
    from phantom.measure.laser.lever_file import LeverFile
    from phantom.measure.ultrasound.speeds import Speeds

_TABLES = (".csv", ".tsv", ".txt", ".log", ".dat", ".nc", ".xlsx", ".gz", ".lvm", ".tdms")
_SCAN_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".npy", ".npz", ".dcm")


@dataclass(frozen=True)
class Imaging:
    """How to measure a film, and a scan."""

    lever: "LeverFile | PathLike | None" = None
    scan: "ScanOptions | None" = None
    speeds: "Speeds | None" = None

    def measure(self, source: PathLike) -> xr.Dataset | None:
        """The diameters in a film or scan; None for any other file."""
        path = Path(source)
        suffix = path.suffix.lower()
        if suffix in _TABLES or any((path / name).exists() for name in ("samples.csv", "result.nc")):
            return None
        # OpenCV and pydicom are slow to import, and most references are tables.
        from phantom.io.scans.read import is_dicom
        from phantom.io.video.frames import VIDEO_SUFFIXES
        from phantom.measure.laser.measure import measure_video
        from phantom.measure.ultrasound.measure import measure_scan

        is_film = suffix in VIDEO_SUFFIXES or path.is_dir()
        if is_film and self.lever is not None:
            return measure_video(path, self.lever).recording
        if is_film and not (self.scan and self.scan.depth_scale):
            raise InputError(
                f"{path} needs --lever FILE if it films the laser spot, or --depth-scale if it is a scan"
            )
        if is_film or suffix in _SCAN_SUFFIXES or is_dicom(path):
            return measure_scan(path, self.scan, speeds=self.speeds).recording
        return None
