# ray_up.sh CHECKOUT SSHD SITE-PACKAGES: cluster/local.yaml as written, on two machines of an sshd each.
set -euo pipefail
: "${RAYDOMD_TEST_ISOLATED:?}"
checkout=$1 sshd=$2 packages=$3 results=$PWD remote=/mnt/remote

mkdir -p $remote /mnt/worker ~/.ssh ~/.ray
mount -t tmpfs tmpfs /run
mkdir /run/sshd
printf 'root::0:0::%s:/bin/bash\nsshd:x:999:65534::/run/sshd:/bin/false\n' $remote >/mnt/passwd
mount --bind /mnt/passwd /etc/passwd
ssh-keygen -q -t ed25519 -N '' -f ~/.ssh/raydomd
ssh-keygen -q -t ed25519 -N '' -f /mnt/host-key

# machine ADDRESS HOME BEYOND-LOOPBACK: root with a home of its own, and no copy of the package.
machine() {
  # No registry is in reach, so its environment borrows the dependencies from this one.
  python -m venv --without-pip "$2/raydomd-venv"
  echo "$packages" >"$(echo "$2"/raydomd-venv/lib/python*/site-packages)/borrowed.pth"
  # Ray would look for this machine's address through a public server, so it is told.
  install /dev/stdin "$2/raydomd-venv/bin/ray" <<RAY
#!$remote/raydomd-venv/bin/python
import sys
from ray.scripts.scripts import main
sys.argv += ["--node-ip-address=$1", "--object-store-memory=200000000"] * (sys.argv[1] == "start")
main()
RAY
  cat >/mnt/sshd-"$1" <<CONFIG
ListenAddress $1
HostKey /mnt/host-key
AuthorizedKeysFile $HOME/.ssh/raydomd.pub
PasswordAuthentication no
StrictModes no
PidFile none
SetEnv $(env | grep -E '^RAY_USAGE' | tr '\n' ' ') RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=$3 AUTOSCALER_UPDATE_INTERVAL_S=1 PIP_NO_INDEX=1 PIP_NO_BUILD_ISOLATION=0 PIP_NO_DEPS=1 PIP_IGNORE_INSTALLED=1
CONFIG
}
machine 127.0.0.1 $remote 0
machine 127.0.0.2 /mnt/worker 1
ln -s ~/.ssh $remote/.ssh  # ssh takes ~ from /etc/passwd, which both sides share here
ulimit -Sn 1024
"$sshd" -f /mnt/sshd-127.0.0.1
# The worker has its own processes, so that its `ray stop` leaves the head alone, and its own files.
unshare --pid --mount --fork --mount-proc bash -ec "
  mount --bind /mnt/worker $remote
  mount -t tmpfs tmpfs /tmp/ray
  '$sshd' -f /mnt/sshd-127.0.0.2
  while sleep 1; do :; done" &

# The user's side: a checkout with an experiment in it, and the documented commands.
mkdir /mnt/checkout && cd /mnt/checkout
cp -r "$checkout"/{raydomd,cluster,pyproject.toml,constraints.txt,README.md} "$results"/job .
sed -i 's/HEAD_PRIVATE_IP/127.0.0.1/; s/WORKER_PRIVATE_IP/127.0.0.2/; s/YOUR_USER/root/' cluster/local.yaml
RAY_AUTH_MODE=token ray get-auth-token --generate >/dev/null
ray up --yes --no-config-cache --disable-usage-stats cluster/local.yaml
grep -qz '^RAY_AUTH_MODE=token' /proc/"$(pgrep -x gcs_server)"/environ
ray submit cluster/local.yaml cluster/run.py -- job/experiment.toml --out first --set rounds=6 --wait 90 \
  || { tail -50 /tmp/ray/session_latest/logs/monitor.*; exit 1; }
ray submit cluster/local.yaml cluster/run.py -- resume first --rounds 12 --wait 0
for home in $remote /mnt/worker; do
  test -f $home/raydomd-venv/lib/python*/site-packages/raydomd/api.py
done
for raylet in $(pgrep -x raylet); do
  echo "open files: $(awk '/open files/ {print $4 == $5 ? "raised" : "low"}' /proc/"$raylet"/limits)"
done
ray rsync-down cluster/local.yaml '~/runs/' runs/
cp -r runs/first "$results"/result
