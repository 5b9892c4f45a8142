# slurm.sh CHECKOUT: cluster/slurm.sh on two "nodes", with stand-ins for srun and scontrol.
set -euo pipefail
: "${RAYDOMD_TEST_ISOLATED:?}"
mkdir /mnt/bin
install /dev/stdin /mnt/bin/srun <<'SRUN'
#!/bin/bash
while [[ $1 == --* ]]; do shift; done
# The second node gets a loopback address of its own, so that Ray need not look for one.
[[ $* == *" --address="* ]] && RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=1 exec "$@" --node-ip-address=127.0.0.2
exec "$@"
SRUN
printf '#!/bin/bash\necho 127.0.0.1; echo 127.0.0.1\n' | install /dev/stdin /mnt/bin/scontrol
mkdir -p /tmp/ray-7 && mount -t tmpfs tmpfs /tmp/ray-7
results=$PWD
cd "$1"
PATH=/mnt/bin:$PATH SLURM_JOB_ID=7 SLURM_JOB_NODELIST=both SLURM_CPUS_PER_TASK=1 SLURM_MEM_PER_CPU=2000 \
  bash cluster/slurm.sh run "$results"/job/experiment.toml --out "$results"/result
