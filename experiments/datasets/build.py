"""Writing a data set, case by case, so that a killed run can go on."""

import json
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from experiments.datasets.index import FORMAT_VERSION, case_folder, write_index
from experiments.datasets.plan import DatasetPlan, load_plan
from experiments.datasets.workers import run_cases
from models.checks import DomainError
from phantom.core.errors import InputError
from phantom.core.files import PathLike, check_folder, to_json, write_json
from phantom.core.notices import routine
from phantom.core.results import Result
from phantom.core.version import VERSION

Files = dict[str, bytes]


@dataclass(frozen=True, repr=False)
class DataSet(Result):
    """A finished data set. `reused` cases were there already, and `failures` counts each cause."""

    folder: Path
    cases: int
    reused: int
    failures: dict[str, int]
    splits: dict[str, int]

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        failed = sum(self.failures.values())
        warnings = (
            [f"{failed} cases failed and are marked so in the index, such as: {next(iter(self.failures))}."]
            if failed
            else []
        )
        if list(self.splits) == ["all"]:
            warnings.append(routine("All cases share one phantom, so they cannot be split."))
        index = str(self.folder / "index.csv")
        return {
            "cases": self.cases,
            "failed": failed,
            "reused": self.reused,
            "splits": self.splits,
            "index": index,
            "warnings": warnings,
        }


def make_dataset(
    spec: PathLike,
    folder: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> DataSet:
    """Simulate the cases of a spec file into `folder`, or those that it still lacks.

    Call it under ``if __name__ == "__main__"``, since each worker imports the script.

    Parameters
    ----------
    spec : str or Path
        A TOML file of what to vary, as in docs/synthetic.md.
    folder : str or Path
        New, or holding an unfinished data set of the same spec.
    workers : int, optional
        Local processes; by default one a core. The files are the same for any number.
    scheduler : str, optional
        The address of a Dask cluster to work on instead.
    progress : callable, optional
        Called with the share done, from 0 to 1.

    Returns
    -------
    DataSet
        Its `folder`, and the counts of `cases`, `reused` cases, `failures` by cause and `splits`.

    Examples
    --------
    >>> with tempfile.TemporaryDirectory() as scratch:
    ...     _ = (spec := Path(scratch, "spec.toml")).write_text('cases = 2\\nprotocol = "wrist"')
    ...     make_dataset(spec, Path(scratch, "cases"), workers=1).cases
    2
    """
    plan, out = load_plan(spec), Path(folder)
    _claim(out, plan)
    todo = [case for case in range(plan.case_count) if not case_folder(out, case).exists()]
    task = partial(_case_as_bytes, plan) if scheduler else partial(_case_in_place, plan, out.absolute())
    outcomes = run_cases(task, todo, workers=workers, scheduler=scheduler)
    for left, (case, files) in zip(range(len(todo) - 1, -1, -1), outcomes, strict=True):
        if not case_folder(out, case).exists():
            _store(files or _failure("its worker died, perhaps for lack of memory"), case_folder(out, case))
        if progress:
            progress(1 - left / plan.case_count)
    index = write_index(plan, out)
    failures = index["error"][index["status"] == "failed"].value_counts().to_dict()
    return DataSet(
        out, plan.case_count, plan.case_count - len(todo), failures, index["split"].value_counts().to_dict()
    )


def _case_in_place(plan: DatasetPlan, out: Path, case: int) -> Files:
    """Make one case in the data set's own folder. Only a failure's record is left for the caller to store."""
    folder = case_folder(out, case)
    if folder.exists():  # its worker died just after finishing it
        return {}
    failure = _simulate(plan, case, _fresh_scratch(folder))
    if not failure:
        _scratch(folder).rename(folder)
    return failure


def _case_as_bytes(plan: DatasetPlan, case: int) -> Files:
    """One case's files, for a cluster, which need not share a disk with its client."""
    with tempfile.TemporaryDirectory() as scratch:
        failure = _simulate(plan, case, Path(scratch))
        found = sorted(file for file in Path(scratch).rglob("*") if file.is_file())
        return failure or {file.relative_to(scratch).as_posix(): file.read_bytes() for file in found}


def _simulate(plan: DatasetPlan, case: int, folder: Path) -> Files:
    """Write one case into an empty folder, or return the record of its failure."""
    try:
        plan.scene(plan.values(case), plan.seed(case)).write(folder, plan.spec.views)
    except OSError:
        raise  # a full disk is the machine's failure, and the case is made on the next run
    except (InputError, DomainError) as error:
        return _failure(str(error))
    except Exception as error:
        return _failure(f"{type(error).__name__}: {error}")
    return {}


def _scratch(folder: Path) -> Path:
    return folder.with_name(f".partial-{folder.name}")


def _fresh_scratch(folder: Path) -> Path:
    shutil.rmtree(_scratch(folder), ignore_errors=True)
    _scratch(folder).mkdir(parents=True)
    return _scratch(folder)


def _failure(reason: str) -> Files:
    return {"failure.json": to_json({"version": FORMAT_VERSION, "error": reason}).encode()}


def _claim(out: Path, plan: DatasetPlan) -> None:
    """Start a data set in `out`, or make sure that the one there is this one."""
    check_folder(out)
    record = out / "dataset.json"
    if record.exists():
        try:
            same = json.loads(record.read_bytes())["fingerprint"] == plan.fingerprint
        except (ValueError, KeyError, TypeError):
            same = False
        if not same:
            raise InputError(f"{out} holds a data set from another spec or release; choose another folder")
        for leftover in [*out.glob(".partial-*"), *out.glob("cases/.partial-*")]:
            shutil.rmtree(leftover)
        return
    if taken := [name for name in ("cases", "index.csv", "index.nc") if (out / name).exists()]:
        raise InputError(f"{out / taken[0]} exists and is not part of a data set; choose another folder")
    content = {"spec": plan.spec.model_dump(mode="json"), "phantoms": plan.bases, "protocol": plan.protocol}
    written = {
        "version": FORMAT_VERSION,
        "written_by": f"arterial-phantom {VERSION}",
        "fingerprint": plan.fingerprint,
    }
    write_json(written | content, record)


def _store(files: Files, folder: Path) -> None:
    """A case's folder appears in one rename, so one that exists is whole."""
    scratch = _fresh_scratch(folder)
    for name, content in files.items():
        (scratch / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).write_bytes(content)
    scratch.rename(folder)
