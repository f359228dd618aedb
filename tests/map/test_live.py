import json
import socket
from contextlib import closing
from http.client import HTTPConnection

import psutil
import pytest

from fusion import ConfigError
from fusion_map.sinks import LiveMapSink


def get(port, path, **headers):
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", path, headers=headers)
        reply = connection.getresponse()
        return reply, reply.read()


@pytest.fixture
def live(port):
    with closing(LiveMapSink(url=f"http://:{port}", history=100).open()) as writer:
        yield writer


@pytest.mark.usefixtures("live")
def test_it_listens_on_loopback_unless_told_otherwise(port):
    assert LiveMapSink().url == "http://127.0.0.1:8080"
    listening = [c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"]
    assert [address.ip for address in listening if address.port == port] == ["127.0.0.1"]


def test_only_recent_history_is_held_and_sent_once(live, port, harbour):
    for tracks in harbour:
        live.write(tracks)
    reply, body = get(port, "/picture.json")
    picture = json.loads(body)
    assert (picture["start"], picture["duration"], len(picture["rows"]["lat"])) == (harbour[50].time, 100, 33)
    assert get(port, f"/picture.json?seen={reply.headers['Picture']}")[0].status == 204


@pytest.mark.usefixtures("live")
def test_other_names_and_paths_are_refused(port):
    assert get(port, "/", Host=f"localhost:{port}")[0].status == 200
    assert get(port, "/picture.json", Host="another.invalid")[0].status == 403
    assert get(port, "/run.js")[0].status == 404


def test_a_stuck_browser_holds_up_nobody(live, port, harbour):
    with socket.create_connection(("127.0.0.1", port)) as stuck:
        stuck.sendall(b"GET / HT")
        live.write(harbour[0])
        assert json.loads(get(port, "/picture.json")[1])["trackIds"] == [1, 2, 3]


@pytest.mark.usefixtures("live")
def test_a_port_in_use_is_a_clear_error(port):
    with pytest.raises(ConfigError, match=f"cannot serve the map at http://127.0.0.1:{port}: .*in use"):
        LiveMapSink(url=f"http://127.0.0.1:{port}").prepare()
