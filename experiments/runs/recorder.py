"""Keeping a run on disk, without making the safety loop wait for the disk."""

import copy
import time
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from experiments.protocols.check import RunPlan
from experiments.runs.folder import RECORD, VERSION, SampleFile, write_record
from experiments.runs.timeline import RowMerger
from instruments.errors import InstrumentError
from instruments.rig.devices import Devices
from phantom.core.version import VERSION as RELEASE

FLUSH_INTERVAL, SYNC_INTERVAL = 0.2, 0.5  # s
DISK_PATIENCE = 10.0  # s
UNFINISHED = "no end was recorded: the run is still going, or it was killed"


class Recorder:
    """Writes one stretch of a run. `earlier` is the record of the run that it resumes."""

    def __init__(self, folder: Path, plan: RunPlan, devices: Devices, earlier: dict[str, Any] | None) -> None:
        self.folder = folder
        self.timeline = RowMerger(devices.sensors)
        self._clock, self._devices = devices.clock, devices
        self.samples = SampleFile(folder, self.timeline.channels, resume=earlier is not None)
        self.record: dict[str, Any] = {
            "version": VERSION,
            "written_by": f"arterial-phantom {RELEASE}",
            "completed": False,
            "outcome": UNFINISHED,
            "rows": None,
            "simulated": self._clock.simulated,
            "started": None
            if self._clock.simulated
            else datetime.now(UTC).isoformat(timespec="milliseconds"),
            "warnings": list(plan.warnings),
            "instruments": devices.describe(),
            "clocks": [],
            "flagged": [],
            "steps": [],
            "interruptions": [],
            "rig": plan.rig.model_dump(mode="json", exclude_none=True),
            "protocol": plan.protocol.model_dump(mode="json", exclude_none=True, by_alias=True),
        }
        try:
            if earlier:
                self._continue_from(earlier)
            write_record(folder, self.record)
        except BaseException:
            self.samples.close()
            if not (folder / RECORD).exists():
                self.samples.path.unlink()
            raise
        # A slow fsync must not hold the next samples back, so it has a worker of its own.
        self._appender, self._keeper = self._clock.worker(), self._clock.worker()
        self._jobs: deque[tuple[float, Future[Any]]] = deque()
        self._next_flush = self._next_sync = self._next_store = 0.0
        self._changed = False
        self._storing: Future[Any] | None = None

    def _continue_from(self, earlier: dict[str, Any]) -> None:
        """The pause keeps its true length, since creep and drift go on through it."""
        end = self.samples.last_time
        start = end + 1.0
        if earlier["started"] and not self._clock.simulated:
            start = max(start, time.time() - datetime.fromisoformat(earlier["started"]).timestamp())
        self.timeline.start = start
        pause = {
            "from_s": end,
            "to_s": start,
            "outcome": earlier["outcome"],
            "instruments": earlier["instruments"],
            "clocks": earlier.get("clocks", []),
        }
        note = f"The run was interrupted from {end:.1f} s to {start:.1f} s, with the tube vented."
        self.record |= {
            "started": earlier["started"],
            "steps": [
                {**entry, "end_s": entry.get("end_s", max(end, entry["start_s"]))}
                for entry in earlier["steps"]
            ],
            "flagged": list(earlier.get("flagged", [])),
            "interruptions": [*earlier["interruptions"], pause],
            "warnings": list(dict.fromkeys([*earlier["warnings"], *self.record["warnings"], note])),
        }

    def keep_up(self, now: float) -> None:
        """Hand what is due to the disk, and raise if the disk has failed."""
        if now >= self._next_flush:
            self._next_flush = now + FLUSH_INTERVAL
            self._flush(now)
        if now >= self._next_sync and not self._jobs and not self._clock.simulated:
            self._next_sync = now + SYNC_INTERVAL
            self._jobs.append((now, self._keeper.submit(self.samples.sync)))
        self._store(now)
        self._check_jobs(now)

    def save(self) -> None:
        """Have the record stored soon. Very short steps share one write."""
        self._changed = True

    def _store(self, now: float) -> None:
        if (
            self._changed
            and (self._storing is None or self._storing.done())
            and time.monotonic() >= self._next_store
        ):
            snapshot = self.record | copy.deepcopy({key: self.record[key] for key in ("warnings", "steps")})
            self._changed, self._next_store = False, time.monotonic() + FLUSH_INTERVAL
            self._storing = self._keeper.submit(partial(self._write_snapshot, snapshot))
            self._jobs.append((now, self._storing))

    def _write_snapshot(self, snapshot: dict[str, Any]) -> None:
        try:
            write_record(self.folder, snapshot)
        except PermissionError:  # on Windows, another program has it open; the samples matter more
            self._changed = True

    def finish(self, outcome: str | None) -> str | None:
        """Write the last samples and the `outcome`, which is None for success. Returns it, or the disk's failure."""
        try:
            self._flush(float("inf"))
            self._jobs.append((0.0, self._appender.submit(self.samples.sync)))
            for _, job in self._jobs:
                job.result(DISK_PATIENCE)
        except OSError as error:
            outcome = outcome or _disk_failure(error)
        self.record |= {
            "completed": outcome is None,
            "outcome": outcome or "completed",
            "rows": self.samples.rows,
        }
        self.record["instruments"] = self._devices.describe()
        self.record["clocks"] = self.timeline.clocks()
        self.record["flagged"] += self.timeline.flagged()
        self.record["warnings"] = list(dict.fromkeys(self.record["warnings"] + self._devices.warnings()))
        try:
            self._keeper.submit(partial(write_record, self.folder, self.record, final=True)).result(
                DISK_PATIENCE
            )
        except PermissionError:
            self.record["warnings"].append(
                f"{RECORD} lacks the run's end, because another program has locked it."
            )
        except OSError as error:
            outcome = outcome or _disk_failure(error)
        with suppress(OSError):
            self._appender.submit(self.samples.close).result(1.0)
        self._appender.close()
        self._keeper.close()
        return outcome

    def _flush(self, now: float) -> None:
        rows = self.timeline.take(now)
        if len(rows):
            self._jobs.append((self._clock.now(), self._appender.submit(partial(self.samples.append, rows))))

    def _check_jobs(self, now: float) -> None:
        for entry in [entry for entry in self._jobs if entry[1].done()]:
            self._jobs.remove(entry)
            try:
                entry[1].result()
            except OSError as error:
                raise InstrumentError(_disk_failure(error)) from error
        if self._jobs and now - self._jobs[0][0] > DISK_PATIENCE:
            raise InstrumentError(_disk_failure(TimeoutError()))


def _disk_failure(error: OSError) -> str:
    return f"the disk takes no more samples: {error.strerror or 'it does not respond'}"
