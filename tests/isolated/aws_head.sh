# aws_head.sh SITE-PACKAGES COMMAND...: does Ray's AWS provider load after a head's set-up?
set -euo pipefail
: "${RAYDOMD_TEST_ISOLATED:?}"
packages=$1 venv=~/raydomd-venv
shift
python -m venv --without-pip $venv
own=$(echo $venv/lib/python*/site-packages)
ln -s "$packages"/* "$own"
rm "$own"/{boto3,botocore,pip}
# No registry is in reach, so this pip takes boto3 from the tests' own environment.
cat >"$own/pip.py" <<PIP
import os, sys
for name in ("boto3", "botocore") * ("boto3" in sys.argv):
    os.symlink(f"$packages/{name}", f"$own/{name}")
PIP
load() { $venv/bin/python -c 'from ray.autoscaler._private.aws.node_provider import AWSNodeProvider'; }
load 2>/dev/null && exit 1
for command in "$@"; do bash -ec "$command"; done
load
