"""`phantom run`."""

from contextlib import nullcontext
from typing import Annotated

import typer

from experiments.cli.options import AsJson, OutFolder, Seed
from experiments.cli.output import emit
from experiments.cli.running import ProtocolName, RigFile, SimulatedPhantom, choose_rig, reporting
from phantom.core.errors import InputError


def command(
    out: OutFolder,
    protocol: ProtocolName = None,
    rig: RigFile = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Only check the protocol against the rig, and draw DIR/protocol.png."),
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Play the rest of the unfinished run in DIR.")
    ] = False,
    plot: Annotated[
        bool, typer.Option("--plot", help="Plot the last 10 s live: in a window, or else as DIR/live.png.")
    ] = False,
    phantom: SimulatedPhantom = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Play a protocol on a rig, and record it. Any fault or signal stops the pump, with exit status 3."""
    from experiments.plots.live import live_plot
    from experiments.protocols.check import check_protocol
    from experiments.protocols.schema import load_protocol
    from experiments.runs.folder import check_unused
    from experiments.runs.resume import unfinished_run
    from experiments.runs.session import Session

    described, source = choose_rig(rig, phantom, seed)
    if resume:
        wanted, _ = unfinished_run(out, simulated=rig is None)
        if protocol and not load_protocol(protocol).has_steps_of(wanted):
            raise InputError(f"{protocol} is not the protocol of the run in {out}; leave it out to resume")
    else:
        wanted = load_protocol(protocol or "published")
        check_unused(out)
    plan = check_protocol(wanted, described)
    if dry_run:
        from experiments.plots.protocol import protocol_figure
        from experiments.plots.style import save_figure

        save_figure(protocol_figure(plan), out / "protocol.png")
        emit({"rows": 0, "completed": False, **plan.summary(), "plot": str(out / "protocol.png")}, as_json)
        return
    with (
        live_plot(out) if plot else nullcontext(),
        reporting(as_json, plan.warnings) as show,
        Session(source) as session,
    ):
        result = session.resume(out, on_status=show) if resume else session.run(wanted, out, on_status=show)
    emit(result.summary(), as_json)
