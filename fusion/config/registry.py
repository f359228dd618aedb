"""Finding plugins: installed ones by entry point, and local files by path."""

import logging
import sys
import traceback
from collections.abc import Callable, Mapping
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from fusion import hookspecs
from fusion.config.validation import suggestion
from fusion.errors import ConfigError
from fusion.plugin import Sink, Source

log = logging.getLogger("fusion")
HOOKS = [name for name in vars(hookspecs) if name.startswith("fusion_")]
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
                self._register(entry.load(), entry.name)
            except (Exception, SystemExit) as error:
                self._failed(entry.name, error)
        for path, text in files.items():
            try:
                self._register(load_file(path, text), path)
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
                if fault := _fault(kind, name, thing):
                    _warn(f"the plugin {hook.plugin_name} offers {name!r}, which is left out: {fault}")
                    continue
                if name in found:
                    both = f"{found[name][0]} and {hook.plugin_name}"
                    clash = ConfigError(f"the plugins {both} both offer {name!r}; remove one of them or rename it")
                    if kind != "commands":
                        raise clash
                    thing = _refusing(clash)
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

    def _register(self, plugin: object, name: str) -> None:
        """pluggy passes over a hook that it does not know, or that lacks its mark, and says nothing."""
        self._manager.register(plugin, name)
        for attribute in dir(plugin):
            options = self._manager.parse_hookimpl_opts(plugin, attribute)
            if options is None:
                if attribute in HOOKS:
                    _warn(f"the plugin {name} has {attribute} without @fusion.hookimpl, so it is not called")
            elif (hook := options.get("specname") or attribute) not in HOOKS and not options.get("optionalhook"):
                _warn(f"the plugin {name} has the unknown hook {hook}; {suggestion(hook, HOOKS)}")

    def _failed(self, name: str, error: BaseException) -> None:
        self.broken[name] = described(error)
        _warn(f"the plugin {name} failed to load: {self.broken[name]}")


def _warn(message: str) -> None:
    if message not in _warned:
        _warned.add(message)
        log.warning(message)


def _fault(kind: str, name: object, thing: Any) -> str | None:
    """Why an offer would break what lists or tries them all."""
    if not isinstance(name, str):
        return "its name is no string"
    if kind == "commands":
        import typer

        try:
            alone = typer.Typer(add_completion=False)
            alone.command(name)(thing)
            typer.main.get_command(alone)
        except Exception as error:
            return f"Typer cannot make a command of it: {error}"
    base = {"sources": Source, "sinks": Sink}.get(kind)
    if base and not (isinstance(thing, type) and issubclass(thing, base)):
        return f"it is no subclass of fusion.{base.__name__}"
    return None


def _refusing(error: ConfigError) -> Callable[[], None]:
    def command() -> None:
        """Unavailable: two plugins offer it."""
        raise error

    return command
