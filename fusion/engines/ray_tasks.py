"""Hindsight's tasks on Ray. They pass their work through files, so they run on the nodes that share those."""

import logging
import pickle
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import ray
from ray import cloudpickle
from ray.exceptions import RayError

from fusion.config.loading import Config, paths_of
from fusion.config.registry import described, load_file
from fusion.engines.memory import keep_freed_memory
from fusion.engines.placement import has_files, nodes, on, this_node
from fusion.errors import ConfigError, FusionError

log = logging.getLogger("fusion")
ATTEMPTS = 8  # at a task whose worker dies
AHEAD = 2  # tasks under way for each processor
_loaded: set[tuple[str, str]] = set()


def _perform(plugin_files: dict[str, str], task: bytes) -> Any:
    """Errors come back as values, so that only a death is tried again."""
    keep_freed_memory()
    try:
        for plugin in plugin_files.items():
            if plugin not in _loaded:
                load_file(*plugin)
                _loaded.add(plugin)
        return pickle.loads(task)()
    except FusionError as error:
        return error
    except Exception as error:
        return FusionError(f"a task raised {described(error)}")


class RayTasks:
    def __init__(self, config: Config, folder: Path) -> None:
        self.plugin_files = config.plugin_files
        paths = [str(folder), *(str(path) for source in config.sources.values() for path in paths_of(source))]
        if "-" in paths:
            raise ConfigError("a Ray task cannot read standard input; use --engine local")
        self.remote = ray.remote(_perform)
        known = nodes()
        able = [node for node in sorted(known) if node == this_node() or has_files(node, paths)]
        self.processors = {node: known[node].get("CPU", 0) for node in able}
        if idle := len(known) - len(able):
            log.info(f"{idle} of {len(known)} nodes do not share the input and {folder.parent}, and get no tasks")
        self.load = Counter[str]()

    def __call__(self, tasks: Iterable[Callable[[], Any]]) -> Iterator[Any]:
        """The results in order. Few tasks are under way at once, so that few results wait."""
        waiting: deque[tuple[bytes, str, Any]] = deque()
        try:
            for task in tasks:
                waiting.append(self._submit(cloudpickle.dumps(task)))
                if len(waiting) >= AHEAD * max(sum(self.processors.values()), 1):
                    yield self._result(*waiting.popleft())
            while waiting:
                yield self._result(*waiting.popleft())
        finally:
            for _, _, reference in waiting if ray.is_initialized() else ():
                with suppress(RayError):
                    ray.cancel(reference, force=True)

    def _submit(self, task: bytes) -> tuple[bytes, str, Any]:
        node = min(self.processors, key=lambda node: (self.load[node] + 1) / (self.processors[node] or 1e-9))
        self.load[node] += 1
        options = {"num_cpus": min(self.processors[node], 1), "max_retries": 0, **on(node)}
        return task, node, self.remote.options(**options).remote(self.plugin_files, task)

    def _result(self, task: bytes, node: str, reference: Any) -> Any:
        for _ in range(ATTEMPTS):
            try:
                value = ray.get(reference)
            except RayError:
                log.warning("a worker died; its task starts again")
                self.load[node] -= 1
                alive = nodes()
                self.processors = {node: count for node, count in self.processors.items() if node in alive}
                task, node, reference = self._submit(task)
                continue
            self.load[node] -= 1
            if isinstance(value, FusionError):
                raise value
            return value
        raise FusionError(f"a worker died {ATTEMPTS} times at the same task; check its node's memory")
