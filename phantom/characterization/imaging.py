"""References that are videos or scans."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from phantom.core.errors import InputError
from phantom.core.files import PathLike

if TYPE_CHECKING:
    from phantom.io.scans.scan import ScanOptions
    from phantom.measure.camera.scale import TubeOptions
    from phantom.measure.laser.lever_file import LeverFile
    from phantom.measure.ultrasound.speeds import Speeds

_TABLES = (".csv", ".tsv", ".txt", ".log", ".dat", ".nc", ".xlsx", ".gz", ".lvm", ".tdms")
_RF_SUFFIXES = (".npy", ".npz")


@dataclass(frozen=True)
class Imaging:
    """How to measure a video of the laser spot, a scan, and a video of the tube itself."""

    lever: "LeverFile | PathLike | None" = None
    scan: "ScanOptions | None" = None
    speeds: "Speeds | None" = None
    camera: "TubeOptions | None" = None

    def measure(self, source: PathLike) -> xr.Dataset | None:
        """The diameters in a video or scan; None for any other file."""
        path = Path(source)
        suffix = path.suffix.lower()
        if suffix in _TABLES or any((path / name).exists() for name in ("samples.csv", "result.nc")):
            return None
        # OpenCV and pydicom are slow to import, and most references are tables.
        from phantom.io.video.frames import VIDEO_SUFFIXES
        from phantom.io.video.opening import dicom_files
        from phantom.io.video.stills import IMAGE_SUFFIXES

        if suffix in _RF_SUFFIXES or dicom_files(path):
            return self._scan(path)
        is_video = suffix in VIDEO_SUFFIXES or path.is_dir()
        if not is_video and suffix not in IMAGE_SUFFIXES:
            return None
        has_camera = self.camera is not None and self.camera.has_scale
        has_scan = self.scan is not None and self.scan.depth_scale is not None
        if has_camera and self.lever is not None:
            raise InputError(
                "give --lever for a video of the laser spot or a scale for one of the tube, not both"
            )
        if has_camera and (is_video or not has_scan):
            return self._tube(path)
        if self.lever is not None and is_video:
            from phantom.measure.laser.measure import measure_video

            return measure_video(path, self.lever).recording
        if not has_scan:
            raise InputError(
                f"{path} needs --pixel-size or --rest-diameter if it shows the tube, --lever FILE if it shows the "
                "laser spot, or --depth-scale if it is a scan"
            )
        return self._scan(path)

    def _tube(self, path: Path) -> xr.Dataset:
        from phantom.measure.camera.measure import measure_tube

        result = measure_tube(path, self.camera)
        if result.recording.sizes["time"] < 2:
            raise InputError(f"{path} is a single picture, but a reference must follow the tube over time")
        if not result.timed:
            raise InputError(f"the frames of {path} have no times; give --reference-rate")
        return result.recording

    def _scan(self, path: Path) -> xr.Dataset:
        from phantom.measure.ultrasound.measure import measure_scan

        return measure_scan(path, self.scan, speeds=self.speeds).recording
