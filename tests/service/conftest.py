import logging

import pytest

from service.harbour import Receiver


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO)


@pytest.fixture
def receiver():
    return Receiver()
