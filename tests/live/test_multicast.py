import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fusion_sinks.transports.address import Address

ISOLATED = ["unshare", "--map-root-user", "--net"]


@pytest.mark.slow
def test_groups_and_broadcasts_in_a_network_of_their_own():
    probe = [*ISOLATED, "ip", "link", "add", "a", "type", "veth", "peer", "name", "b"]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs ip and a network namespace")
    tests = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", Path(__file__).with_name("networks.py")]
    done = subprocess.run([*ISOLATED, *tests], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    "url", ["udp://127.0.0.1:1?ttl=2", "tcp://239.1.1.1:1?ttl=2", "udp://239.1.1.1:1?ttl=256", "udp://239.1.1.1:1?if=a"]
)
def test_only_a_group_takes_options(url):
    with pytest.raises(ValueError, match="interface=NAME&ttl=HOPS"):
        Address.parse(url)
