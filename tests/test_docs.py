"""The manual stays true: its stories run as they are written, and its links and options exist."""

import logging
import os
import re
import shlex
import socket
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest

from ais.sentences import P
from fusion.cli import program
from fusion.config.loading import load
from pipeline.bench import until

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
STORIES = ["harbour.md", "archive.md", "satellite.md", "sensor.md", "network.md"]
FENCE = re.compile(r"^```(\w*) ?(.*)\n((?:.*\n)*?)```$", re.M)
"""A block's language, its mark and its text."""


def commands_of(text):
    return text.replace("\\\n", "").splitlines()


@pytest.fixture
def call(monkeypatch, capfd):
    """Run `fusion` in this process, which saves loading it again, and return what it has printed."""
    log = logging.getLogger("fusion")
    monkeypatch.setattr(program, "keep_freed_memory", lambda: None)
    monkeypatch.setattr(program, "_print_any_letter", lambda: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["fusion", *arguments])
        handlers, level = log.handlers[:], log.level
        with pytest.raises(SystemExit) as ending:
            program.main()
        log.handlers = handlers
        log.setLevel(level)
        said = capfd.readouterr()
        assert not ending.value.code, said.err
        return said.out

    return run


class Reader:
    """Follows a story block by block, as its reader would.

    A block with a `title` is saved as that file, `sh` and `python` are run, and `text` is what the last one printed.
    One that is marked `not-run` needs a cluster or a person, or times that the reader chooses.
    A command that is marked `until-stopped` is sent AIS until its CSV file has the ship, and is then stopped.
    """

    def __init__(self, call, capfd):
        self.call, self.capfd, self.names, self.printed, self.feed = call, capfd, {}, "", None

    def follow(self, page):
        for language, mark, text in FENCE.findall(self.on_loopback(page)):
            if title := re.fullmatch(r'title="(.+)"', mark):
                Path(title[1]).write_text(text, "utf-8")
            elif mark == "until-stopped":
                self.serve(*commands_of(text))
            elif mark == "not-run":
                continue
            elif language == "sh":
                self.printed = "".join(map(self.run, commands_of(text)))
            elif language == "python":
                exec(text, self.names)
                self.printed = self.capfd.readouterr().out
            elif language == "text":
                assert self.printed.split() == text.split()

    def on_loopback(self, page):
        """With free ports in place of the page's."""
        page = page.replace("0.0.0.0", "127.0.0.1")
        for port in ("8080", "8601", "8602", "9464", "10110"):
            kind = socket.SOCK_STREAM if port in ("8080", "9464") else socket.SOCK_DGRAM
            with socket.socket(type=kind) as probe:
                probe.bind(("127.0.0.1", 0))
                self.feed = probe.getsockname()  # the last is for AIS
            page = re.sub(rf"(?:(?<=:)|(?<=--metrics )){port}\b", str(self.feed[1]), page)
        return page

    def run(self, command):
        words = shlex.split(command, comments=True)
        if words[0] == "fusion" and "ray" not in words:  # a private Ray needs a process that has imported none
            return self.call(*words[1:])
        if words[0] in ("fusion", "pytest"):
            command = f"{shlex.quote(sys.executable)} -m {command}"
        done = subprocess.run(command, shell=True, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
        return done.stdout

    def serve(self, command):
        words = shlex.split(command, comments=True)
        pattern = re.sub("%.", "*", next(word for word in words if word.endswith(".csv")))
        with subprocess.Popen([sys.executable, "-m", *words]) as run, socket.socket(type=socket.SOCK_DGRAM) as sender:

            def is_tracked():
                assert run.poll() is None
                sender.sendto(f"{P}\r\n".encode(), self.feed)
                time.sleep(0.2)
                return any(b",mmsi," in file.read_bytes() for file in Path().glob(pattern))

            try:
                until(is_tracked)
            finally:
                run.terminate()
        assert run.returncode == 0


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="the stories use a POSIX shell")
@pytest.mark.parametrize("name", STORIES)
def test_a_story_goes_as_it_is_told(name, tmp_path, monkeypatch, call, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Reader(call, capfd).follow((DOCS / name).read_text("utf-8"))


def test_the_settings_page_is_what_the_settings_declare(fusion_command):
    assert (DOCS / "settings.md").read_text("utf-8") == fusion_command("plugins", "--markdown").stdout


@pytest.mark.parametrize("number", [0, 1])
def test_the_python_examples_print_what_they_say(capsys, number):
    code = re.findall(r"```python\n(.*?)```", (DOCS / "running.md").read_text("utf-8"), re.S)[number]
    exec(code, {})
    assert capsys.readouterr().out == code.rpartition("# ")[2]


def test_every_command_and_option_in_the_manual_exists(call):
    used = {}
    for page in PAGES:
        text = page.read_text("utf-8").replace("\\\n", "")
        for command, rest in re.findall(r"(?:^|[`/]|\| )fusion ([a-z]+)\b([^`\n#]*)", text, re.M):
            used.setdefault(command, set()).update(re.findall(r" (--[a-z-]+)", rest))
    assert {"run", "replay", "live"} <= used.keys()
    for command, options in used.items():
        assert options <= set(re.findall(r"--[a-z-]+", call(command, "--help"))), command


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text("utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(link, page):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors_of(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)]+)\)", FENCE.sub("", page.read_text("utf-8")))
    assert [link for link in links if not leads_somewhere(link, page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_configuration_are_accepted(page, tmp_path, monkeypatch):
    """Those of the stories are run, and the rest only loaded."""
    monkeypatch.chdir(tmp_path)
    Path("zones.geojson").write_text('{"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}')
    for language, mark, block in FENCE.findall(page.read_text("utf-8")):
        if language == "toml" and not mark and block.startswith(("[[", "[tracker]", "[alarms]")):
            load({"source": [{"type": "ais-nmea", "path": "log.nmea"}]} | tomllib.loads(block))


def test_the_readme_leads_to_every_page():
    named = re.findall(r"\]\(docs/([^)#]+\.md)", PAGES[0].read_text("utf-8"))
    assert set(named) == {page.name for page in PAGES[1:]}


def test_the_pages_that_the_code_names_exist():
    files = (file for folder in ("fusion", "plugins", "tools") for file in (ROOT / folder).rglob("*.py"))
    named = {link for file in files for link in re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", file.read_text("utf-8"))}
    assert [link for link in named if not leads_somewhere(link, PAGES[0])] == []
