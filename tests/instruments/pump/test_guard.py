"""The guard's decisions as Windows would make them, where the runner holds the port until it ends."""

import queue
from types import SimpleNamespace

import pytest

from instruments.pump import guard_process as guard


@pytest.mark.parametrize(
    ("messages", "stops", "kills"),
    [
        ([guard.BEAT], True, True),
        ([guard.BEAT, b""], True, False),
        ([guard.BEAT, guard.RELAX, guard.DISMISS], False, False),
    ],
    ids=["frozen", "handed over", "dismissed"],
)
def test_only_a_frozen_runner_is_killed_for_its_port(monkeypatch, messages, stops, kills):
    waiting, patience, written, killed, tries = list(messages), [], [], [], []

    def get(timeout):
        patience.append(timeout)
        if not waiting:
            raise queue.Empty
        return waiting.pop(0)

    def connect(_url):
        tries.append(1)
        if len(tries) < 3:
            raise PermissionError
        return SimpleNamespace(write=written.append)

    stand_ins = {
        "_connect": connect,
        "_listen": lambda _messages: None,
        "queue": SimpleNamespace(SimpleQueue=lambda: SimpleNamespace(get=get), Empty=queue.Empty),
        "os": SimpleNamespace(name="nt", write=lambda *_: None, kill=lambda pid, _: killed.append(pid)),
        "sys": SimpleNamespace(platform="win32", stdout=SimpleNamespace(fileno=int)),
        "signal": SimpleNamespace(SIGTERM=15, signal=lambda *_: None),
    }
    for name, stand_in in stand_ins.items():
        monkeypatch.setattr(guard, name, stand_in)
    guard.main("COM3", 1234)
    assert (written, killed) == ([b"#W0,0\n"] * 3 * stops, [1234] * kills)
    assert patience[:2] == [None, 0.7]
