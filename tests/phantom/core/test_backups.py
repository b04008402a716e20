from phantom.core.backups import keep_old
from phantom.core.files import whole_file


def write(path, text):
    with whole_file(path) as scratch:
        scratch.write_text(text)
        return keep_old(path, scratch)


def test_each_different_content_is_kept_once_and_a_rerun_keeps_nothing(tmp_path):
    notes = [write(tmp_path / "a.toml", text) for text in ("1", "1", "2", "3", "1", "2")]
    assert [len(note) for note in notes] == [0, 0, 1, 1, 1, 1]
    assert "a.old-1.toml" in notes[-1][0]
    kept = {file.name: file.read_text() for file in tmp_path.iterdir()}
    assert kept == {"a.toml": "2", "a.old-1.toml": "1", "a.old-2.toml": "2", "a.old-3.toml": "3"}
