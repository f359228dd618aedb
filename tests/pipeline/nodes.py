"""A Ray cluster on loopback, in a process of its own. Each line of input adds a node or kills one."""

import json
import os
import sys
from contextlib import chdir

from fusion.engines.cluster import private_ray

# Ray's own settings take 17 s to notice that a node is gone.
WATCHFUL = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500, "health_check_failure_threshold": 3}

with private_ray() as home:
    os.environ["RAY_TMPDIR"] = home
    from ray.cluster_utils import Cluster

    cluster, workers = Cluster(), {}
    try:
        head = cluster.add_node(include_dashboard=False, _system_config=WATCHFUL)
        print(json.dumps([cluster.address, head.node_id, dict(os.environ)]), flush=True)
        for order in map(json.loads, sys.stdin):
            if "kill" in order:
                cluster.remove_node(workers.pop(order["kill"]), allow_graceful=False)
                print("null", flush=True)
            else:
                with chdir(order["folder"]):
                    node = cluster.add_node(resources=order["resources"])
                workers[node.node_id] = node
                print(json.dumps(node.node_id), flush=True)
    finally:
        cluster.shutdown()
