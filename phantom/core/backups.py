"""Keeping a file that people edit, when a command is about to replace it."""

import filecmp
import itertools
import shutil
from pathlib import Path

from phantom.core.files import PathLike, whole_file


def keep_old(target: PathLike, replacement: PathLike) -> list[str]:
    """Copy `target` to NAME.old-N.SUFFIX beside it, unless it is absent or equals `replacement`.

    Call it inside `whole_file` or `whole_folder`, once the new file is in the scratch folder. No earlier copy is
    ever replaced, and no content is kept twice. Returns the sentence to tell the user, if there is one.
    """
    old = Path(target)
    if not old.is_file() or filecmp.cmp(old, replacement, shallow=False):
        return []
    names = (old.with_name(f"{old.stem}.old-{number}{old.suffix}") for number in itertools.count(1))
    kept = next(name for name in names if not name.exists() or filecmp.cmp(old, name, shallow=False))
    with whole_file(kept) as scratch:
        shutil.copyfile(old, scratch)
    return [f"{old} was replaced; the earlier file is kept as {kept.name}."]
