"""Three Ray nodes: actors spread over them, and a run outlives one of them."""

import json
import os
import sys
from pathlib import Path

import ray
from ray.cluster_utils import Cluster

import raydomd
from raydomd.runtime.ray import actor_group

assert os.environ["RAYDOMD_TEST_ISOLATED"]
experiment = json.loads(sys.argv[1])
cluster = Cluster()
nodes = [
    cluster.add_node(num_cpus=1, object_store_memory=100 << 20, include_dashboard=False)
    for _ in range(3)
]
cluster.wait_for_nodes()
start_actors, homes = actor_group.RayActorGroup._start_actors, []


def noting_where(group):
    learners, observer = start_actors(group)
    where = [
        each.__ray_call__.remote(lambda _: ray.get_runtime_context().get_node_id())
        for each in learners
    ]
    homes.append(len(set(ray.get(where))))
    return learners, observer


actor_group.RayActorGroup._start_actors = noting_where
raydomd.run(experiment, "calm", address=cluster.address, quiet=True)
assert not ray.is_initialized()

for table in raydomd.stream(experiment, "shaken", address=cluster.address):
    if table["round"][-1].as_py() > 10 and len(nodes) == 3:
        cluster.remove_node(nodes.pop(), allow_graceful=False)
Path("nodes-used.json").write_text(json.dumps(homes))
