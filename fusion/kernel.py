"""The decorator of compiled loops, and where they are cached.

numba checks only a kernel's own file, so after an upgrade it would keep the old constants and parts of another.
Each module's kernels therefore go in a folder that is named after every source that the module imports.
"""

import ast
import hashlib
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
PACKAGE = Path(__file__).parent
OWN_CACHE = PACKAGE / "__pycache__"


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk."""
    return _compiled(function)


def part(function: Function) -> Function:
    """A piece of a kernel's inner loop, which is inlined there."""
    return _compiled(function, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    """No fast maths: every engine must give the same bytes."""
    options |= {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    folder = _folder(Path(function.__code__.co_filename))
    config: Any = numba.config
    chosen, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        return cast(Function, numba.njit(function, cache=folder is not None, **options))
    finally:
        config.CACHE_DIR = chosen


@cache
def _folder(source: Path) -> Path | None:
    """Where a module's kernels are cached, if anywhere."""
    if not source.is_file():
        return None
    digest = hashlib.sha256(b"\0".join(file.read_bytes() for file in sorted(_depends_on(source)))).hexdigest()
    prefix = f"{source.parent.name}.{source.stem}-"
    for root in _roots():
        folder = root / (prefix + digest[:12])
        with suppress(OSError):
            if root == OWN_CACHE and not folder.exists():  # the other roots may serve several installations
                for outdated in set(root.glob(prefix + "*")) - {folder}:
                    shutil.rmtree(outdated, ignore_errors=True)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _roots() -> Iterator[Path]:
    """The places for a cache, best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "track-fusion")
    yield OWN_CACHE
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache"))
    if user.is_absolute():
        yield user / "track-fusion"
    with suppress(OSError, AttributeError):  # Windows has no getuid, and always has LOCALAPPDATA
        private = Path(tempfile.gettempdir(), f"track-fusion-{os.getuid()}")
        private.mkdir(0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:  # whoever can write a cache can run code
            yield private


def _depends_on(source: Path) -> set[Path]:
    """A file, and those of this package that it imports, however indirectly."""
    found, waiting = set(), {source}
    while waiting:
        found |= waiting
        waiting = {file for importer in waiting for file in _imported_by(importer)} - found
    return found


@cache
def _imported_by(source: Path) -> list[Path]:
    """Only what a module imports at its top can be a kernel's global."""
    modules, text = [], source.read_bytes()
    try:  # to parse the rest too would be a tenth of the start-up
        top = ast.parse(re.split(rb"\n\n\n(?:def |class |@)", text, maxsplit=1)[0])
    except SyntaxError:
        top = ast.parse(text)
    for node in top.body:
        if isinstance(node, ast.Import):
            modules += [PACKAGE.parent.joinpath(*alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = source.parents[node.level - 1] if node.level else PACKAGE.parent
            module = base.joinpath(*(node.module or "").split("."))
            modules += [module, *(module / alias.name for alias in node.names)]
    files = [file for module in modules for file in (module.with_suffix(".py"), module / "__init__.py")]
    return [file for file in files if PACKAGE in file.parents and file.is_file()]


@cache
def _announce() -> None:
    logging.getLogger("fusion").info("compiling the kernels, which takes under a minute; later runs start at once")


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("fusion."):
            _announce()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
