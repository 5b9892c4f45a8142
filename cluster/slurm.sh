#!/usr/bin/env bash
# From the checkout, with raydomd on the PATH of every node:
#   sbatch cluster/slurm.sh run experiment.toml --out runs/first
#   sbatch cluster/slurm.sh resume runs/first
#SBATCH --job-name=raydomd
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=32G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@120
set -euo pipefail

# Ray would help itself to the whole node, so tell it what the job was given. Slurm names the
# memory as it was asked for, and not at all for --mem=0, which is the whole node's.
cpus=${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE}
memory=$((${SLURM_MEM_PER_NODE:-${SLURM_MEM_PER_CPU:-0} * cpus} * 1024 * 1024))
limits=(--num-cpus="$cpus" --num-gpus=0 --block)
if ((memory)); then
  limits+=(--memory=$((memory * 6 / 10)) --object-store-memory=$((memory * 2 / 10)))
fi
# A raylet keeps about five files open for each actor, and `ray start` does not raise that limit.
ray=(bash -c 'ulimit -n "$(ulimit -Hn)"; exec ray "$@"' ray)
step=(srun --nodes=1 --ntasks=1 --cpus-per-task="$cpus" --overlap)
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
# Other jobs may share these nodes, so the port and the folder are this job's own.
port=$((20000 + SLURM_JOB_ID % 10000))
export RAY_ADDRESS=${nodes[0]}:$port

for node in "${nodes[@]}"; do
  "${step[@]}" --nodelist="$node" python cluster/require_private.py
done

# End only this job's own steps: `ray stop` would also end your other jobs' Ray.
trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT
"${step[@]}" --nodelist="${nodes[0]}" "${ray[@]}" start --head --port="$port" --include-dashboard=false \
  --temp-dir="/tmp/ray-$SLURM_JOB_ID" --min-worker-port=0 --max-worker-port=0 "${limits[@]}" &
for node in "${nodes[@]:1}"; do
  "${step[@]}" --nodelist="$node" "${ray[@]}" start --address="$RAY_ADDRESS" \
    --min-worker-port=0 --max-worker-port=0 "${limits[@]}" &
done

timeout 300 python - "${#nodes[@]}" <<'PYTHON' || { echo "Ray did not start on every node within 300 s." >&2; exit 1; }
import sys, time
import ray

while not ray.is_initialized():
    try:
        ray.init(logging_level="critical")
    except ConnectionError:
        time.sleep(2)
while sum(node["Alive"] for node in ray.nodes()) < int(sys.argv[1]):
    time.sleep(1)
PYTHON

# Two minutes before the time limit, Slurm signals this script; the run then saves and stops.
raydomd "$@" &
driver=$!
trap 'kill -TERM $driver; wait $driver; exit' TERM
wait $driver
