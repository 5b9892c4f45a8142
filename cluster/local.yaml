# Ray on machines of your own, each with SSH, rsync, and the same Python (3.11 to 3.14) as python3.
# Fill in the three values in capitals. docs/clusters.md has the commands.
cluster_name: raydomd

provider:
  type: local
  head_ip: HEAD_PRIVATE_IP
  worker_ips: [WORKER_PRIVATE_IP]

auth:
  ssh_user: YOUR_USER
  # The head logs in to the workers, so Ray copies this key to it. Make one for this purpose.
  ssh_private_key: ~/.ssh/raydomd

# The checkout carries the package, and the experiments and inputs that you keep inside it.
file_mounts:
  ~/raydomd-checkout: .
  ~/.ray/auth_token: ~/.ray/auth_token
rsync_exclude: [.git, .venv, runs, __pycache__, .*_cache]

setup_commands:
  - chmod 600 ~/.ray/auth_token
  - test -d ~/raydomd-venv || python3 -m venv ~/raydomd-venv
  - ~/raydomd-venv/bin/python -m pip install --quiet --constraint ~/raydomd-checkout/constraints.txt ~/raydomd-checkout
  # Ray's launcher runs `python` and `ray` in a shell that reads this file.
  - grep -qs raydomd-venv ~/.bashrc || echo 'export PATH=~/raydomd-venv/bin:$PATH' >> ~/.bashrc
head_setup_commands: []
worker_setup_commands: []

# Ray's newer autoscaler never starts the workers of the local provider, so these ask for the older.
# A raylet keeps about five files open for each actor, and `ray start` does not raise that limit.
head_start_ray_commands:
  - python ~/raydomd-checkout/cluster/require_private.py
  - ray stop
  - ulimit -n $(ulimit -Hn); RAY_enable_autoscaler_v2=0 RAY_AUTH_MODE=token ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - python ~/raydomd-checkout/cluster/require_private.py
  - ray stop
  - ulimit -n $(ulimit -Hn); RAY_enable_autoscaler_v2=0 RAY_AUTH_MODE=token ray start --address=$RAY_HEAD_IP:6379
