"""Plugins: a source whose process is killed on meeting a marked file, and a sink that notes each step."""

import json
import os
import signal

import fusion
from fusion_reports.source import ReportsCsv


class Fatal(ReportsCsv):
    def read(self, tally):
        if (mark := self.path.with_suffix(".kill")).exists():
            mark.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().read(tally)


class DiaryWriter(fusion.Writer):
    def __init__(self, path):
        self.file = path.open("w")

    def write(self, tracks):
        seen = sum(map(len, tracks.observations.values()))
        print(json.dumps([tracks.time % 3600, tracks.track_id.tolist(), tracks.ended.tolist(), seen]), file=self.file)

    def close(self):
        self.file.close()


class Diary(fusion.Sink):
    path: fusion.ConfigPath

    @property
    def wants_observations(self):
        return True

    def open(self, position=None):
        return DiaryWriter(self.path)


@fusion.hookimpl
def fusion_sources():
    return {"fatal": Fatal}


@fusion.hookimpl
def fusion_sinks():
    return {"diary": Diary}
