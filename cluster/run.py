"""The entry script for `ray submit`. It runs on the head node.

    ray submit cluster/local.yaml cluster/run.py -- experiment.toml [--out NAME] [--set KEY=VALUE]
    ray submit cluster/local.yaml cluster/run.py -- resume NAME [--rounds N]

The experiment's path starts from the checkout that `ray up` copied. Results go to ~/runs/NAME,
unless NAME is a URI such as s3://bucket/first. It first waits for the cluster's workers to join.
"""

import argparse
import os
import sys
import time
from pathlib import Path

import yaml

CHECKOUT, RUNS = Path.home() / "raydomd-checkout", Path.home() / "runs"


def folder(name):
    return name if "://" in name else RUNS / name


def wait_for_workers(seconds):
    """`ray up` returns once the head is up, while the workers are still being set up."""
    import ray

    config = yaml.safe_load((Path.home() / "ray_bootstrap_config.yaml").read_text())
    wanted = 1 + sum(kind.get("min_workers", 0) for kind in config["available_node_types"].values())
    ray.init("auto", logging_level="critical", log_to_driver=False)
    deadline, told = time.monotonic() + seconds, None
    while (alive := sum(node["Alive"] for node in ray.nodes())) < wanted:
        if time.monotonic() > deadline:
            print(f"Going on with {alive} of {wanted} nodes. 'ray monitor' shows why.", flush=True)
            break
        if told != (told := alive):
            print(f"Waiting up to {seconds:g} s: {alive} of {wanted} nodes are up.", flush=True)
        time.sleep(1)
    ray.shutdown()


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("experiment")
    parser.add_argument("name", nargs="?")
    parser.add_argument("--out")
    for passed_on in ("--set", "--rounds"):
        parser.add_argument(passed_on, action="append", default=[])
    parser.add_argument("--overwrite", action="store_true")
    parser.add_argument("--wait", type=float, default=900, help="seconds, for the workers")
    given = parser.parse_args()
    if (given.experiment == "resume") != bool(given.name):
        parser.error("give either an experiment file, or 'resume NAME'")
    if given.name and (given.out or given.overwrite):
        parser.error("'resume NAME' writes to NAME, so leave out --out and --overwrite")
    if given.name:
        command = ["resume", folder(given.name), *(f"--rounds={each}" for each in given.rounds)]
    else:
        name = given.out or f"{Path(given.experiment).stem}-{time.strftime('%Y%m%d-%H%M%S')}"
        command = ["run", given.experiment, "--out", folder(name)]
        command += ["--overwrite"] * given.overwrite
        command += [f"--set=rounds={each}" for each in given.rounds]
    command += [f"--set={each}" for each in given.set]
    os.environ.setdefault("RAY_AUTH_MODE", "token")
    wait_for_workers(given.wait)
    os.chdir(CHECKOUT)
    os.execv(
        sys.executable, [sys.executable, "-m", "raydomd", *map(str, command), "--address=auto"]
    )


if __name__ == "__main__":
    main()
