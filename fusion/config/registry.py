"""Finding plugins: installed ones by entry point, and local files by path."""

import logging
import sys
import traceback
from collections.abc import Mapping
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from fusion import hookspecs
from fusion.config.validation import suggestion
from fusion.errors import ConfigError

log = logging.getLogger("fusion")
_warned: set[str] = set()


def described(error: BaseException) -> str:
    """An exception and the line that raised it, in place of a traceback."""
    frames = traceback.extract_tb(error.__traceback__)
    where = f" ({frames[-1].filename}:{frames[-1].lineno})" if frames and not isinstance(error, SyntaxError) else ""
    return f"{type(error).__name__}: {error}{where}"


def load_file(path: str, text: str) -> ModuleType:
    """A local plugin as a module. It is made from its text, so that Ray's workers need not have the file."""
    module = ModuleType(f"fusion_local_{Path(path).stem}")
    module.__file__, sys.modules[module.__name__] = path, module
    exec(compile(text, path, "exec"), vars(module))
    return module


class Registry:
    """What all plugins offer, by name."""

    def __init__(self, files: Mapping[str, str] = {}) -> None:
        """`files` holds the text of local plugins by path."""
        self.broken: dict[str, str] = {}
        self._manager = pluggy.PluginManager("fusion")
        self._manager.add_hookspecs(hookspecs)
        for entry in sorted(entry_points(group="fusion"), key=lambda entry: entry.name):
            try:
                self._manager.register(entry.load(), entry.name)
            except (Exception, SystemExit) as error:
                self._failed(entry.name, error)
        for path, text in files.items():
            try:
                self._manager.register(load_file(path, text), path)
            except (Exception, SystemExit) as error:
                raise ConfigError(f"the plugin {path} failed to load: {described(error)}") from None

    def offered(self, kind: str) -> dict[str, Any]:
        """The `sources`, `sinks`, `motions` or `commands`."""
        found: dict[str, tuple[str, Any]] = {}
        for hook in getattr(self._manager.hook, f"fusion_{kind}").get_hookimpls():
            try:
                things = dict(hook.function())
            except Exception as error:
                self._failed(hook.plugin_name, error)
                continue
            for name, thing in things.items():
                if name in found:
                    both = f"{found[name][0]} and {hook.plugin_name}"
                    raise ConfigError(f"the plugins {both} both offer {name!r}; remove one of them or rename it")
                found[name] = hook.plugin_name, thing
        return {name: found[name][1] for name in sorted(found)}

    def named(self, kind: str, name: object, where: str) -> Any:
        """The `source`, `sink` or `motion` that a setting names."""
        offered = self.offered(kind + "s")
        if isinstance(name, str) and name in offered:
            return offered[name]
        cause = f"unknown {kind} {name!r}" if name else "type is missing"
        broken = "".join(f" (the plugin {plugin} failed to load)" for plugin in self.broken)
        raise ConfigError(f"{where}: {cause}; {suggestion(name or '', offered)}{broken}")

    def _failed(self, name: str, error: BaseException) -> None:
        self.broken[name] = described(error)
        if name not in _warned:
            _warned.add(name)
            log.warning(f"the plugin {name} failed to load: {self.broken[name]}")
