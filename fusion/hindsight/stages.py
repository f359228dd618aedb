"""From the sources to smoothed rows: decide whose each observation is, then smooth each ship's."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from fusion.config.loading import Config
from fusion.errors import FusionError
from fusion.hindsight import intake, shares, ways
from fusion.hindsight.images import looks
from fusion.hindsight.intake import Part
from fusion.hindsight.numbering import Smoothed
from fusion.hindsight.records import ROW
from fusion.hindsight.sorting import merged
from fusion.hindsight.spool import Run, Spool, joined
from fusion.hindsight.tasks import Stopped, Tasks
from fusion.hindsight.texts import Texts
from fusion.hindsight.verdicts import of_associations
from fusion.pipeline.checkpoint import CheckpointFile
from fusion.pipeline.health import Health
from fusion.pipeline.stage import Status
from fusion.pipeline.stepper import Plan

DOUBTED = "ships whose speeds or courses are not used, as their positions contradict them or their units are wrong"
COMMON = 0.1  # the share of voyages at which that is a warning; a few ferries that are seldom heard look so too


class Stages:
    """What only some runs need is imported late, as SciPy takes as long as a small archive."""

    def __init__(self, config: Config, spool: Spool, tasks: Tasks, health: Health, run_filter: ways.Filter) -> None:
        def counted(inner: Config, file: CheckpointFile | None) -> Plan:
            health.names = list(inner.sources)
            return run_filter(inner, file)

        self.context, self.ways = ways.begin(config, spool, counted)
        self.set_aside = dict(zip(health.names, health.report.set_aside, strict=False))
        """By source, what the filter did not use."""
        health.names = list(config.sources)
        if tasks.stopping.is_set():
            raise Stopped
        self.sources, self.tasks, self.health = list(config.sources.values()), tasks, health
        self.parts: list[Part] = []
        """What the stages so far have left."""
        self.statuses: dict[int, Status] = {}

    def smoothed(self) -> Smoothed:
        images = self._read()
        observations = self._runs("observations")
        owners: dict[tuple[int, int], int] = {}
        if anonymous := self._runs("anonymous"):
            from fusion.hindsight.anonymous import voyages

            linked = voyages.assign(self.context, self.tasks, anonymous, observations)
            observations = observations + linked["observations"]
            owners = voyages.owners(linked, self.offsets) if self.ways.filtered else {}
        facts = np.empty(0)
        if self.ways.filtered:
            facts, dealt = self._from_the_filter(observations, owners)
            observations = observations + dealt
        self.context = self.context._replace(sailed=self._runs("sailed"))
        results = shares.smooth(self.context, self.tasks, observations, self._runs("texts"), looks.looks_of(images))
        self.context.spool.remove(observations)
        self.parts += results
        self._count(results)
        smoothed = self._joined(results, facts)
        if images:
            from fusion.hindsight.images.findings import with_images

            sighted = joined([np.empty(0, ROW), *(result["sighted"] for result in results)])
            smoothed = with_images(self.context, smoothed, images, sighted)
        return smoothed

    def _read(self) -> list[looks.Image]:
        """The sources that do not go through the filter."""
        context, images = self.context, []
        direct = {index: self.sources[index] for index in self.ways.direct}
        self.parts, self.statuses, self.offsets = intake.read_all(context, self.tasks, direct)
        for index in self.ways.images:
            own, self.statuses[index], unused = looks.read(context, index, self.sources[index])
            images += own
            part: Part = {"words": {}}
            self.parts.append(part)
            if len(verdicts := of_associations(unused, part["words"], context.world.step)) and context.itemised:
                verdicts["source"] = index
                part["verdicts"] = [context.spool.add(f"unused-{index}", verdicts)]
        self._count([])
        if not self.ways.filtered:
            if not any(status.span for status in self.statuses.values()):
                raise FusionError("nothing in the input was usable")
            self.health.check_recordings(context.world.step)
        return images

    def _from_the_filter(
        self, direct: list[Run], anonymous: dict[tuple[int, int], int]
    ) -> tuple[np.ndarray, list[Run]]:
        """What it knows of its fragments, and its observations by ship, once they have been matched again."""
        from fusion.hindsight.filtered import owners, rematching

        context, tasks = self.context, self.tasks
        keys = Texts(context.spool.whole([run for part in self.parts for run in part.get("texts", ())])).keys()
        self.parts.append(owned := owners.assign(context, tasks, owners.Known(self.ways.direct, keys, anonymous)))
        rows: list[Run] = []
        ships = np.empty(0)
        for turn in range(rematching.ROUNDS + 1):
            dealt = rematching.deal(context, tasks, turn, owned["seen"], rows, ships)
            context.spool.remove(rows)
            own = self._runs("observations", dealt, f"dealt-{turn}")
            if not own or turn == rematching.ROUNDS:
                break
            rows, ships = shares.draft(context, tasks, turn, direct + own)
            rows = merged(tasks, context.spool, f"drafts-{turn}", rows)
            context.spool.remove(own)
        self.parts += dealt
        return owned["facts"], own

    def _joined(self, results: list[dict[str, Any]], facts: np.ndarray) -> Smoothed:
        ends = shares.ends_of(results)
        closed = {token: k for result in results for k, token in result["closes"]}
        follows = {k: closed[token] for result in results for k, token in result["opens"] if token in closed}
        fragments, words = ends.fragments, {k: v for part in self.parts for k, v in part.get("words", {}).items()}
        if self.ways.filtered:
            from fusion.hindsight.filtered import joining

            fragments, follows, bridges = joining.joined(ends, facts, follows, self.context)
            self.parts.append({"rows": bridges})
        smoothed = Smoothed(fragments, follows, self._runs("rows"), self._runs("dots"), self._runs("verdicts"), words)
        if self.context.draws:
            from fusion.hindsight.anonymous.renamings import renamings

            smoothed = smoothed._replace(events=tuple(renamings(ends, words)))
        return smoothed._replace(
            said=joined([smoothed.said, *(each["said"] for each in results)]), offsets=self.offsets
        )

    def _runs(self, kind: str, parts: list[Part] | None = None, name: str = "") -> list[Run]:
        runs = [run for part in (self.parts if parts is None else parts) for run in part.get(kind, ())]
        return merged(self.tasks, self.context.spool, name or kind, runs)

    def _count(self, results: list[dict[str, Any]]) -> None:
        """Add what these set aside, and put the counts in place of the filter's own, of the same sources."""
        for result in results:
            for source, reason, count in result["aside"]:
                if source in self.statuses:
                    self.statuses[source].tally.skip(reason, count)
        doubted = [each for result in results for each in result["doubted"] if each[0] in self.statuses]
        is_common = len(doubted) > COMMON * sum(len(result["fragments"]) for result in results)
        for source, time in doubted:
            where = f"from {datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ}"
            self.statuses[source].tally.note(DOUBTED, where if is_common else "")
        names = enumerate(self.context.models)
        aside = [self.set_aside.get(name, {}) if index in self.ways.filtered else {} for index, name in names]
        self.health.update(self.health.report._replace(sources=self.statuses, set_aside=aside))
