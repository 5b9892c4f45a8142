"""The planner's estimate of each example's time, beside the time that it takes.

python benchmarks/estimates.py [FILE[,KEY=VALUE...] ...]

Without files: the demo and the examples that need no download. Of a study, the last member is run.
The clock runs from the plan to the end, less the start of Ray and its actors.
"""

import sys
import time
import warnings
from pathlib import Path

from measure import print_machine

import raydomd
from raydomd.experiment.parsing import parse_assignment, read_source
from raydomd.experiment.study import expand
from raydomd.runtime.actor_group import ActorGroup

ROOT = Path(__file__).parents[1]


def estimate_and_time(file, *assignments):
    member = expand(*read_source(file, dict(map(parse_assignment, assignments))))[-1]
    send, sent = ActorGroup._send_inputs, []
    ActorGroup._send_inputs = lambda *given: (send(*given), sent.append(time.perf_counter()))
    run = raydomd.run(member.experiment.model_dump(mode="json", exclude_none=True), quiet=True)
    seconds, ActorGroup._send_inputs = time.perf_counter() - sent[0], send
    plan = run.record["plan"]
    print(
        f"{Path(file).name} {' '.join(assignments)}: planned {plan['seconds']:.2f} s on "
        f"{plan['actors']} actors, took {seconds:.2f} s: {plan['seconds'] / seconds:.2f}×",
        flush=True,
    )


if __name__ == "__main__":
    print_machine()
    warnings.simplefilter("ignore")
    examples = [
        file for file in sorted(ROOT.glob("examples/**/*.toml")) if "paper" not in file.parts
    ]
    for case in sys.argv[1:] or map(str, [ROOT / "raydomd" / "cli" / "demo.toml", *examples]):
        estimate_and_time(*case.split(","))
