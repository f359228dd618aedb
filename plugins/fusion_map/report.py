"""`fusion report`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fusion
from fusion import ConfigError, FusionError
from fusion.io import window
from fusion_map.sinks import HtmlSink, PictureSink, PngSink


def report(
    run: Annotated[Path, Argument(help="A CSV file of tracks, or a configuration to run, which shows its plots too.")],
    output: Annotated[Path, Option("--output", "-o", help="An .html or .png file.")] = Path("report.html"),
    truth: Annotated[Path | None, Option(help=HtmlSink.model_fields["truth"].description)] = None,
    tiles: Annotated[str | None, Option(metavar="URL", help=HtmlSink.model_fields["tiles"].description)] = None,
    attribution: Annotated[str | None, Option(help=HtmlSink.model_fields["attribution"].description)] = None,
    land: Annotated[Path | None, Option(help="A GeoJSON file of the land to draw, in place of the world's.")] = None,
    since: Annotated[str | None, Option("--from", metavar="TIME", help="Leave out what is earlier.")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Leave out what is later.")] = None,
) -> None:
    """Draw a run as a page or an image."""
    given = {"truth": truth and truth.absolute(), "tiles": tiles, "attribution": attribution}
    given["land"] = land and land.absolute()
    name, sink = _sink(output.absolute(), {key: value for key, value in given.items() if value})
    for given_path in filter(None, (run, truth)):
        if output.exists() and given_path.exists() and output.samefile(given_path):
            raise ConfigError(f"{output} is the same file as {given_path}, which is to be read; write to another file")
    sink.prepare()
    if run.suffix.lower() == ".toml":
        fusion.run(run, outputs=[{"type": name, **sink.model_dump(mode="json")}], since=since, until=until)
    else:
        from fusion_map.reading import read_steps

        first, last = window(since, until)
        steps = [step for step in read_steps(run) if first <= step.time <= last]
        try:
            sink.draw(lambda: steps, sink.path)
        except OSError as error:
            raise FusionError(f"cannot write {output}: {error.strerror}") from None
    print(f"Wrote {output}")


def _sink(path: Path, settings: dict[str, Any]) -> tuple[str, PictureSink]:
    for name, kind in (("html", HtmlSink), ("png", PngSink)):
        if kind.recognise(str(path)):
            return name, kind.from_options({"path": path} | settings, unknown="only for a page")
    raise ConfigError(f"cannot draw {path.name}; name an .html or .png file")
