import hashlib
import os
from pathlib import Path

DATA = Path(os.environ.get("PHANTOM_DATA") or Path(__file__).resolve().parents[3] / "shared" / "data")
FAILING = DATA.parent / "failing"
SAMPLES = Path(__file__).parents[1] / "samples"


def contents(folder):
    """The checksum of each file below a folder, by its relative path."""
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    return {
        file.relative_to(folder).as_posix(): hashlib.sha256(file.read_bytes()).hexdigest() for file in files
    }
