import re
from pathlib import Path

import phantom.io

IO = Path(phantom.io.__file__).parent


def imported(folder, of):
    sources = (path.read_text(encoding="utf-8") for path in (IO / folder).rglob("*.py"))
    return {
        name for text in sources for name in re.findall(rf"from phantom\.io\.{of}\.([\w.]+) import", text)
    }


def test_parsing_knows_nothing_of_recordings_and_they_nothing_of_parsers():
    assert imported("tables", "recordings") == set()
    assert imported("recordings", "tables") == {"opening", "table", "headings"}
