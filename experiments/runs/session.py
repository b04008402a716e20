"""A connected rig, as a context manager."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from experiments.protocols.check import RunPlan, check_protocol
from experiments.protocols.schema import Protocol, load_protocol
from experiments.runs.folder import check_unused
from experiments.runs.recorder import Recorder
from experiments.runs.result import RunInterrupted, RunResult, RunStopped, Status
from experiments.runs.resume import unfinished_run
from experiments.runs.runner import Pilot, Runner
from instruments.errors import InstrumentError
from instruments.links.link import Closing
from instruments.rig.devices import Devices
from instruments.rig.ports import Ports
from instruments.rig.schema import Rig, load_rig
from phantom.core.files import PathLike

OnStatus = Callable[[Status], None] | None


class Session(Closing):
    """A rig whose pump runs only inside `run` and `resume`. Use it in a `with` block.

    A run that does not complete raises `RunStopped`, or `RunInterrupted` after a signal.

    Parameters
    ----------
    rig : path or SimulatedBench, optional
        A rig file; by default, a simulated bench with tube-1.

    Examples
    --------
    >>> with Session("rig.toml") as rig:  # doctest: +SKIP
    ...     result = rig.run("protocol.toml", "day1")
    """

    def __init__(self, rig: Rig | Ports | PathLike | None = None) -> None:
        self.rig, ports = resolve_rig(rig)
        self.devices = Devices(self.rig, ports)

    def close(self) -> None:
        self.devices.close()

    def __exit__(self, *error: object) -> None:
        try:
            self.close()
        except InstrumentError:
            # A stopped run's outcome already says whether the pump confirmed, and holds what was saved.
            if not isinstance(error[1], RunStopped | RunInterrupted):
                raise

    def run(self, protocol: Protocol | PathLike, out: PathLike, *, on_status: OnStatus = None) -> RunResult:
        """Play a protocol into the new run folder `out`.

        Parameters
        ----------
        protocol : Protocol or path
            A protocol, its file, or the name of a built-in one.
        out : path
            A folder that holds no run yet.
        on_status : callable, optional
            Called with a `Status` about four times a second.

        Returns
        -------
        RunResult
            The `folder`, its `rows` and `duration` [s], the boards' `clocks` and any `warnings`.
        """
        check_unused(out)
        plan = check_protocol(
            protocol if isinstance(protocol, Protocol) else load_protocol(protocol), self.rig
        )
        return self.play(plan, out, on_status=on_status)

    def resume(self, out: PathLike, *, on_status: OnStatus = None) -> RunResult:
        """Play the rest of the unfinished run in `out`, appending to its samples."""
        protocol, record = unfinished_run(out, simulated=self.devices.clock.simulated)
        return self.play(check_protocol(protocol, self.rig), out, on_status=on_status, earlier=record)

    def play(
        self,
        plan: RunPlan,
        out: PathLike,
        *,
        on_status: OnStatus = None,
        earlier: dict[str, Any] | None = None,
        pilots: Mapping[int, Pilot] | None = None,
    ) -> RunResult:
        """What `run`, `resume` and `learn_drive` share. It is not part of the stable interface."""
        devices = self.devices
        if devices.gauge:
            devices.check_headroom(devices.gauge)
        if devices.generator and devices.generator.dialect.unverified and "generator" in plan.routes:
            devices.check_input()
        recorder = Recorder(Path(out), plan, devices, earlier)
        if pilots:
            recorder.record["learning"] = True
        return Runner(plan, devices, recorder, on_status=on_status, pilots=pilots).run()


def resolve_rig(rig: Rig | Ports | PathLike | None) -> tuple[Rig, Ports]:
    """A rig's description and its ports. Contacts nothing."""
    if isinstance(rig, Rig):
        return rig, Ports()
    if not (rig is None or isinstance(rig, Ports)):
        return load_rig(rig), Ports()
    from instruments.simulated.bench import SimulatedBench  # SciPy would delay stopping a real pump

    bench = SimulatedBench(keep_motion=False) if rig is None else rig
    if not isinstance(bench, SimulatedBench):
        raise TypeError("the only ports that bring their own rig are a SimulatedBench's")
    return bench.rig, bench
