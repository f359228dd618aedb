"""The settings, described from their own declarations."""

import json
import textwrap

from pydantic.fields import FieldInfo

from fusion.config.loading import Recorded, Tables
from fusion.config.registry import Registry
from fusion.config.validation import suggestion
from fusion.errors import ConfigError
from fusion.events import Alarms, Zone
from fusion.model.assumptions import TrackerSettings
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import RangeBearing
from fusion.plugin import Sink, Source
from fusion.settings import Settings

SHARED: dict[str, type[Settings]] = {
    "Every source": Source,
    "Radars": RangeBearing,
    "Reporting systems": ReportingSystem,
    "Every sink": Sink,
}


def listing(registry: Registry, name: str | None) -> str:
    """Every plugin with the names of its settings, or one with all about them."""
    groups = {"Sources": registry.offered("sources"), "Sinks": registry.offered("sinks")}
    lines = []
    if name is None:
        for title, kinds in groups.items():
            lines.append(f"{title}:")
            for key, kind in kinds.items():
                lines += [f"  {key:14}{_summary(kind)}", _wrapped(", ".join(kind.model_fields), 16)]
        lines += [f"Failed to load: {plugin}: {cause}" for plugin, cause in registry.broken.items()]
        return "\n".join(
            [*lines, "`fusion plugins NAME` explains the settings of one; so does `fusion plugins tracker`."]
        )
    known = [("tracker", TrackerSettings), *(item for kinds in groups.values() for item in kinds.items())]
    for kind in (kind for key, kind in known if key == name):
        lines.append(f"{name}: {_summary(kind)}")
        for key, field in kind.model_fields.items():
            lines += [f"  {key}  {_default(field)}".rstrip(), _wrapped(field.description or "", 6)]
    if not lines:
        raise ConfigError(f"no plugin is named {name!r}; {suggestion(name, dict(known))}")
    return "\n".join(lines)


def markdown(registry: Registry) -> str:
    lines = [
        "# Settings",
        "",
        "This page is the output of `fusion plugins --markdown`. Units are metres, seconds and degrees.",
    ]
    sections: dict[str, type[Settings]] = {"Top level": Tables, "`[tracker]`": TrackerSettings}
    sections |= {"`[[zone]]`": Zone, "`[alarms]`": Alarms, "`[recording]`": Recorded, **SHARED}
    for kind in ("source", "sink"):
        sections |= {f"The `{name}` {kind}": plugin for name, plugin in registry.offered(kind + "s").items()}
    for title, settings in sections.items():
        bases = {name: base for name, base in SHARED.items() if issubclass(settings, base) and settings is not base}
        shared = {key: _row(key, field) for base in bases.values() for key, field in base.model_fields.items()}
        rows = [row for key, field in settings.model_fields.items() if (row := _row(key, field)) != shared.get(key)]
        links = ", ".join(f"[{name.lower()}](#{name.lower().replace(' ', '-')})" for name in bases)
        lines += ["", f"## {title}"] + (
            ["", f"{_summary(settings)} It also takes the settings of: {links}."] if bases else []
        )
        lines += ["", "| Key | Default | Meaning |", "|---|---|---|", *rows] if rows else []
    return "\n".join(lines)


def _row(key: str, field: FieldInfo) -> str:
    return f"| `{key}` | {_default(field)} | {(field.description or '').replace('|', '&#124;')} |"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default in (None, "", [], {}) else json.dumps(field.default, default=str)


def _summary(kind: type) -> str:
    return (kind.__doc__ or "").strip().partition("\n")[0]


def _wrapped(text: str, indent: int) -> str:
    return textwrap.fill(text, 110, initial_indent=" " * indent, subsequent_indent=" " * indent)
