"""The sinks' settings, and the writer of the two that make a file."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from fusion import ConfigPath, Settings, Sink, Tracks, Writer, coastline
from fusion_activities import Thresholds
from fusion_map import web
from fusion_map.activities import chosen, found_in
from fusion_map.picture import Picture, compose
from fusion_map.step import Step, columns_of
from fusion_sinks.files import has_extension
from fusion_sinks.spool import Spool, Spooled, check_buildable


class Drawn(Sink):
    land: bool | ConfigPath | None = Field(
        None, description="The land to draw: `true` for the world's, a GeoJSON file, or `false`. Default: the sensors'."
    )

    @property
    def wants_observations(self) -> bool:
        return True

    @property
    def wants_events(self) -> bool:
        return True

    def prepare(self) -> None:
        if isinstance(self.land, Path):
            coastline(self.land)  # a fault in it should not wait for the end of the run


class BaseMap(Settings):
    tiles: str | None = Field(
        None, description="A base map for the browser to fetch, as in `https://host/{z}/{x}/{y}.png`. Default: none."
    )
    attribution: str = Field("", description="The credit that the base map's licence asks for, as plain text.")

    @field_validator("tiles")
    @classmethod
    def _is_template(cls, url: str | None) -> str | None:
        if url is not None:
            fields = {part.partition("}")[0] for part in url.split("{")[1:]} - {"s", "r"}  # Leaflet's optional ones
            if not url.startswith(("http://", "https://")) or fields not in ({"z", "x", "y"}, {"z", "x", "-y"}):
                raise ValueError("it must be an http or https address with {z}, {x} and {y} in it")
        return url


class PictureSink(Drawn, Spooled):
    """A file that is drawn when the run ends."""

    extensions: ClassVar[tuple[str, ...]]

    path: ConfigPath = Field(description="The file to write.")
    truth: ConfigPath | None = Field(None, description="A truth file to score the tracks against.")
    activities: Thresholds | None = Field(
        None, description="The thresholds of stops, encounters and gaps, as the `activities` sink takes them."
    )

    @classmethod
    def recognise(cls, target: str) -> dict[str, Any] | None:
        return {"path": target} if has_extension(target, cls.extensions) else None

    def prepare(self) -> None:
        super().prepare()
        check_buildable(self.path)
        if self.truth:
            from fusion_score import read_trajectories

            read_trajectories(self.truth)  # a fault in it should not wait for the end of the run

    def open(self, position: Any = None) -> Writer:
        return PictureWriter(self, Spool(self.path, position))

    def draw(self, steps: Callable[[], Iterable[Step]], path: Path) -> None:
        """`steps` gives the run from its start, each time it is called."""
        picture = compose(steps())
        limits = self.activities or Thresholds(land=next(iter(picture.lands(self.land)), False))
        found = found_in(steps(), picture.end - picture.start, limits)
        picture.activities, picture.total_activities = chosen(found), len(found)
        if self.truth:
            from fusion_map.scores import add_truth

            add_truth(picture, steps(), self.truth)
        self.save(picture, path)

    @abstractmethod
    def save(self, picture: Picture, path: Path) -> None: ...


class PictureWriter(Writer):
    def __init__(self, sink: PictureSink, spool: Spool) -> None:
        self._sink, self._spool = sink, spool
        self._first = True

    def write(self, tracks: Tracks) -> None:
        self._spool.append(tracks.time, columns_of(tracks, with_sensors=self._first))
        self._first = False

    def checkpoint(self) -> Any:
        return self._spool.checkpoint()

    def close(self) -> None:
        self._spool.close(lambda path: self._sink.draw(self._steps, path))

    def _steps(self) -> Iterable[Step]:
        return (Step.of(time, columns) for time, columns in self._spool)


class HtmlSink(BaseMap, PictureSink):
    """One self-contained page with a zoomable map of the run and a time slider."""

    extensions = (".html", ".htm")

    def save(self, picture: Picture, path: Path) -> None:
        shore = web.shore_json(web.shore_of(picture, _under(self.tiles, self.land)))
        path.write_bytes(web.page(web.as_json(picture), self.tiles, self.attribution, shore).encode())


class PngSink(PictureSink):
    """An image of the whole run."""

    extensions = (".png",)

    def save(self, picture: Picture, path: Path) -> None:
        from fusion_map.image import save_image

        save_image(picture, path, self.land)


class LiveMapSink(BaseMap, Drawn):
    """A map in the browser that follows the run."""

    url: str = Field("http://127.0.0.1:8080", description="Where to serve it. Whoever can reach it sees the tracks.")
    history: float = Field(1800.0, gt=0, description="Seconds of the past to show.")

    @field_validator("url")
    @classmethod
    def _is_address(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme != "http" or not parts.port or parts.path.strip("/") or parts.query or parts.username:
            raise ValueError("it must be http://HOST:PORT, as in http://127.0.0.1:8080")
        return url

    @classmethod
    def recognise(cls, target: str) -> dict[str, Any] | None:
        return {"url": target} if target.startswith(("http://", "https://")) else None

    def prepare(self) -> None:
        from fusion_map.live.server import Server

        super().prepare()
        Server(self.url).server_close()

    def open(self, position: Any = None) -> Writer:
        from fusion_map.live import LiveMap

        page = partial(web.page, tiles=self.tiles, attribution=self.attribution, live=True)
        return LiveMap(self.url, self.history, page, _under(self.tiles, self.land))


def _under(tiles: str | None, land: bool | Path | None) -> bool | Path | None:
    """A base map has its own land, which ours would hide."""
    return False if tiles and land is None else land
