"""A table of acoustic impedance: frequency, then the real and imaginary parts of Z / Zc."""

import re

import numpy as np

from models.checks import Floats
from models.duct import Complexes
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.io.recordings.channels import error_code_warnings
from phantom.io.recordings.options import ReadOptions
from phantom.io.recordings.read import read_table

_HEADINGS = (r"f$|f\W|f_|freq|hz", r"re$|re[\W_z]|real|z[\W_]*re", r"im$|im[\W_z]|imag|z[\W_]*im")
_POLAR = r"phase|angle|magn|modulus|abs|\|"


def read_impedance(path: PathLike, options: ReadOptions | None = None) -> tuple[Floats, Complexes, list[str]]:
    """Rising frequencies [Hz], Z / Zc at each, and warnings. Headings set the columns' order, if there are any."""
    table = read_table(path, options)
    columns = [column for column in table.values() if column.dtype.kind == "f"]
    headings = [str(column.attrs.get("column") or column.name).strip().lower() for column in columns]
    named = [
        [index for index, text in enumerate(headings) if re.match(pattern, text)] for pattern in _HEADINGS
    ]
    if all(len(found) == 1 for found in named):
        columns = [columns[found[0]] for found in named]
    elif len(columns) != 3 or any(re.search(_POLAR, text) for text in headings):
        raise InputError(
            f"{path} needs three columns of numbers: frequency in Hz, then the real and imaginary parts of Z/Zc; "
            f"it has {', '.join(headings[:6]) or 'none'}"
        )
    rows = np.column_stack([column.values for column in columns])
    whole = np.isfinite(rows).all(axis=1)
    warnings = error_code_warnings(table)
    if not whole.all():
        warnings.append(f"{np.count_nonzero(~whole)} rows of {path} lack a number and are left out.")
    frequency, real, imaginary = rows[whole][np.argsort(rows[whole, 0])].T
    return frequency, real + 1j * imaginary, warnings
