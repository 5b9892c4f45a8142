"""Three Ray nodes of 4 CPUs: sites, CPUs that others hold, scaling, scorers, and a death."""

import json
import os
import sys
from pathlib import Path

import ray
from ray.cluster_utils import Cluster

import raydomd
from raydomd.planning import plan
from raydomd.runtime.ray.actor_group import RayActorGroup
from raydomd.runtime.ray.resources import Room

assert os.environ["RAYDOMD_TEST_ISOLATED"]
experiment, found = json.loads(sys.argv[1]), {}
# Idle workers would only slow the start, and a dead node need not be waited for long.
os.environ |= {"RAY_enable_worker_prestart": "0", "RAY_health_check_period_ms": "1000"}
cluster = Cluster()
nodes = [
    cluster.add_node(num_cpus=4, object_store_memory=100 << 20, include_dashboard=False)
    for _ in range(3)
]
cluster.wait_for_nodes()

ray.init(cluster.address, log_to_driver=False)
others = ray.util.placement_group([{"CPU": 1}] * 3, strategy="STRICT_SPREAD")
others.wait()
found["one actor's CPUs"] = Room().share(1, None, 100).cpus
too_wide = {"runtime.actors": 1, "runtime.cpus_per_actor": 4, "runtime.wait_seconds": 4}
try:
    raydomd.run(experiment, overrides=too_wide | {"data": {"name": "moving-target"}})
except raydomd.RunError as error:
    found["refusal"] = str(error)
ray.util.remove_placement_group(others)
smaller = {"rounds": 10, "sweep.learners": [2000], "sweep.actors": [1, 3]}
raydomd.run(Path(__file__).parents[2] / "examples/scaling.toml", "scaling", overrides=smaller)
ray.shutdown()


def counted(group, start=RayActorGroup._start_actors):
    learners, observers = start(group)
    nodes = ray.get([each.work.remote(node_of_the_caller) for each in observers[1:]])
    found["nodes"].append([group.nodes, len(set(nodes))])
    return learners, observers


def node_of_the_caller():
    return ray.get_runtime_context().get_node_id()


RayActorGroup._start_actors, found["nodes"] = counted, []
plan.scoring_cpus = lambda *_: 6  # as if scoring were slow
for table in raydomd.stream(experiment, "shaken", address=cluster.address):
    if table["round"][-1].as_py() > 10 and len(nodes) == 3:
        cluster.remove_node(nodes.pop(), allow_graceful=False)
assert not ray.is_initialized()
Path("found.json").write_text(json.dumps(found))
