"""A gateway: one port that carries the lines of several nodes, each with a clock of its own."""

from collections import deque
from collections.abc import Mapping, Sequence

from instruments.links.link import LineSplitter, Link
from instruments.sensors.logger import SKIP, LineLogger, loose_fields, parse_columns
from phantom.core.errors import InputError

MAX_BACKLOG = 100_000  # lines of one node


def node_columns(
    columns: Sequence[str], nodes: Mapping[str, Sequence[str]], scale: Mapping[str, Sequence[float]]
) -> dict[str, tuple[list[str], dict[str, Sequence[float]]]]:
    """Each node's columns and scales, checked. Every line starts with `columns`, and goes on with its node's."""
    names = [_name(text) for text in columns]
    if sorted(name for name in names if name not in (SKIP, "sequence")) != ["node", "time"]:
        raise InputError(
            'a gateway needs columns like ["node", "sequence", "time:us"]; what follows them belongs in nodes'
        )
    shared = [SKIP if name == "node" else text for name, text in zip(names, columns, strict=True)]
    found = {}
    for node, own in nodes.items():
        own_scale = {name: scale[name] for name in map(_name, own) if name in scale}
        parse_columns([*shared, *own], own_scale)
        found[node] = [*shared, *own], own_scale
    if unknown := scale.keys() - {name for _, own_scale in found.values() for name in own_scale}:
        raise InputError(f"the scale of {min(unknown)!r} belongs to no column")
    if len({_address(node.encode()) for node in nodes}) < len(nodes):
        raise InputError("two nodes have the same address")
    return found


def gateway_nodes(
    link: Link,
    columns: Sequence[str],
    nodes: Mapping[str, Sequence[str]],
    scale: Mapping[str, Sequence[float]],
) -> list[LineLogger]:
    """One logger for each of `nodes`, all reading from `link`."""
    checked = node_columns(columns, nodes, scale)
    sorter = _LineSorter(link, [_name(text) for text in columns].index("node"))
    for node, (own, own_scale) in checked.items():
        logger = LineLogger(_NodeLink(sorter, node), own, scale=own_scale)
        logger.name, logger.identity = f"node {node}", f"node {node} of the gateway at {link.name}"
        logger.hint = "no line had its address"
        logger.drop_sequence()
        sorter.loggers.append(logger)
    return sorter.loggers


class _LineSorter:
    def __init__(self, link: Link, place: int) -> None:
        self.link, self._place, self._lines = link, place, LineSplitter()
        self.waiting: dict[bytes, deque[bytes]] = {}
        self.loggers: list[LineLogger] = []

    def collect(self) -> None:
        for line in self._lines.split(self.link.read()):
            fields = loose_fields(line)
            if len(fields) > self._place and (address := _address(fields[self._place])) in self.waiting:
                self.waiting[address].append(line)
            else:
                self.loggers[0].fault_counts["lines at its gateway from no known node"] += 1


class _NodeLink(Link):
    """The lines of one node. The gateway's port is closed by whoever opened it."""

    def __init__(self, sorter: _LineSorter, node: str) -> None:
        self.name, self.clock, self._sorter = sorter.link.name, sorter.link.clock, sorter
        self._waiting = sorter.waiting[_address(node.encode())] = deque(maxlen=MAX_BACKLOG)

    def read(self, timeout: float = 0.0) -> bytes:
        self._sorter.collect()
        return b"".join(self._waiting.popleft() + b"\n" for _ in range(len(self._waiting)))

    def write(self, data: bytes) -> None:
        self._sorter.link.write(data)

    def close(self) -> None:
        pass


def _name(column: str) -> str:
    return column.partition(":")[0].strip().lower()


def _address(field: bytes) -> bytes:
    """Radio libraries print node 1 as 1, 01 or 001."""
    return field.strip().lower().lstrip(b"0")
