# Ray on AWS. Fill in the values in capitals. docs/clusters.md has the commands.
cluster_name: raydomd
max_workers: 8
idle_timeout_minutes: 10

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {}
    node_config: &machine
      InstanceType: m7i.2xlarge
      ImageId: UBUNTU_24_04_AMI_ID
      # Ray's own group would open SSH to everyone. Name one of yours that admits only its own
      # members, and SSH from your address.
      SecurityGroupIds: [YOUR_SECURITY_GROUP_ID]
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 100, VolumeType: gp3}
  worker:
    min_workers: 2
    max_workers: 8
    resources: {}
    node_config:
      <<: *machine
      InstanceType: c7i.4xlarge
      # Ray gives only the head a role. To read data.sites from a private bucket, name one here:
      # IamInstanceProfile: {Arn: YOUR_WORKER_PROFILE_ARN}

initialization_commands:
  - cloud-init status --wait || true
  - sudo apt-get update && sudo apt-get install --yes python3-venv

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
# The autoscaler on the head starts the workers through boto3.
head_setup_commands:
  - ~/raydomd-venv/bin/python -m pip install --quiet --constraint ~/raydomd-checkout/constraints.txt boto3
worker_setup_commands: []

# These ask for Ray's older autoscaler, as those of local.yaml must, with which they are tested.
# A raylet keeps about five files open for each actor, and `ray start` does not raise that limit.
head_start_ray_commands:
  - python ~/raydomd-checkout/cluster/require_private.py
  - ray stop
  - ulimit -n $(ulimit -Hn); RAY_enable_autoscaler_v2=0 RAY_AUTH_MODE=token ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - python ~/raydomd-checkout/cluster/require_private.py
  - ray stop
  - ulimit -n $(ulimit -Hn); RAY_enable_autoscaler_v2=0 RAY_AUTH_MODE=token ray start --address=$RAY_HEAD_IP:6379
