"""One plugin's mistake is named, and costs nothing else."""

import os

import pytest

from fusion import ConfigError
from fusion.config import registry
from fusion.config.registry import Registry

HOOK = "import fusion\n@fusion.hookimpl\ndef {}():\n    return {}\n"
COMMANDS = """
def good(count: int = 1): print("good", count)
def bad(table: int | list[str]): pass
"""


@pytest.fixture(autouse=True)
def unwarned(monkeypatch):
    monkeypatch.setattr(registry, "_warned", set())


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (HOOK.format("fusion_source", {}), "unknown hook fusion_source; did you mean 'fusion_sources'"),
        (HOOK.format("sinks", {}), "unknown hook sinks"),
        ("def fusion_sources(): return {}", "fusion_sources without @fusion.hookimpl"),
        (HOOK.format("fusion_sources", {"sonar": 3}), "'sonar', which is left out: it is no subclass of fusion.Source"),
        (HOOK.format("fusion_sources", {3: 3}), "its name is no string"),
    ],
)
def test_a_hook_that_cannot_work(caplog, text, warning):
    assert Registry({"own.py": text}).offered("sources") == Registry().offered("sources")
    [said] = caplog.messages
    assert "own.py" in said and warning in said


def test_a_hook_for_a_later_release_may_be_optional(caplog):
    Registry({"own.py": HOOK.format("fusion_later", {}).replace("hookimpl", "hookimpl(optionalhook=True)")})
    assert not caplog.messages


def test_a_command_that_two_plugins_offer_fails_alone():
    text = COMMANDS + HOOK.format("fusion_commands", "{'good': good}")
    commands = Registry({"one.py": text, "two.py": text}).offered("commands")
    assert "demo" in commands
    with pytest.raises(ConfigError, match=r"one\.py and two\.py both offer 'good'"):
        commands["good"]()


def test_a_command_with_a_bad_signature_is_left_out(tmp_path, fusion_command):
    (record := tmp_path / "sonar-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: sonar\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[fusion]\nsonar = sonar\n")
    (tmp_path / "sonar.py").write_text(COMMANDS + HOOK.format("fusion_commands", "{'bad': bad, 'good': good}"))
    done = fusion_command("good", "--count", 2, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert done.stdout == "good 2\n"
    assert "the plugin sonar offers 'bad', which is left out" in done.stderr
