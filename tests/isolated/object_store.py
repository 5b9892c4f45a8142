"""A run at an S3 address on loopback: killed, resumed on another disk, and cut off."""

import json
import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

from moto.server import ThreadedMotoServer
from pyarrow import fs
from typer.testing import CliRunner

import raydomd
from raydomd.cli.main import app
from raydomd.storage import uploader
from raydomd.storage.remote_folder import RemoteFolder

assert os.environ["RAYDOMD_TEST_ISOLATED"]
os.environ |= {"AWS_EC2_METADATA_DISABLED": "true", "RAYDOMD_CACHE": "first-disk"}
logging.getLogger("werkzeug").setLevel(logging.ERROR)
ThreadedMotoServer("127.0.0.1", 9000, verbose=False).start()
experiment, found = json.loads(sys.argv[1]), {}


def uri(path):
    options = "scheme=http&endpoint_override=127.0.0.1:9000&region=us-east-1"
    return f"s3://someone:hunter2@results/{path}?{options}&allow_bucket_creation=true"


def stored(folder):
    selector = fs.FileSelector(f"results/{folder}", recursive=True, allow_not_found=True)
    return [each.path for each in store.get_file_info(selector) if each.is_file]


def refusal(work):
    try:
        work()
    except (raydomd.InputError, raydomd.RunError) as error:
        return str(error)


store = fs.FileSystem.from_uri(uri(""))[0]
store.create_dir("results")
for file in Path("sites").iterdir():
    fs.copy_files(str(file.resolve()), f"results/sites/{file.name}", destination_filesystem=store)
sites = {"data.sites": uri("sites/[0-7]*.npz")}

# The driver is killed as its second checkpoint arrives, however quick the run is.
DOOMED = """
import os, signal
from raydomd.cli.main import main
from raydomd.storage.remote_folder import RemoteFolder
put, names = RemoteFolder.put, []
def fatal(self, file, name):
    put(self, file, name)
    names.append(name)
    if sum(each.endswith("manifest.json") for each in names) == 2:
        os.kill(os.getpid(), signal.SIGKILL)
RemoteFolder.put = fatal
main()
"""
command = "-c", DOOMED, "run", "experiment.toml", "--set", f"data.sites={sites['data.sites']}"
assert subprocess.run([sys.executable, *command, "--out", uri("killed")]).returncode == -9
shutil.rmtree("first-disk")
os.environ["RAYDOMD_CACHE"] = "second-disk"
found["killed"] = raydomd.load(uri("killed")).status
found["used"] = refusal(lambda: raydomd.run(experiment, uri("killed")))
found["active"] = refusal(lambda: raydomd.run(experiment, uri("killed"), overwrite=True))
calm = sites | {"runtime.checkpoint_seconds": 1000}
raydomd.resume(uri("killed"), overrides=calm)
print(CliRunner().invoke(app, ["report", uri("killed"), "--format", "csv"]).stdout)
fs.copy_files("results/killed", str(Path("killed").resolve()), source_filesystem=store)

put, uploader.RETRY_SECONDS, failures = RemoteFolder.put, (0, 0), []


def failing(self, file, name):
    if name.startswith("checkpoints"):
        failures.append(name)
        raise OSError(f"no route to {self.uri}")
    put(self, file, name)


short = experiment | {"rounds": 5, "runtime": {"actors": 0}}
absent = uri("a").replace("@results", "@absent")
found["no bucket"] = refusal(lambda: next(raydomd.stream(short, absent)))
RemoteFolder.put = failing
found["cut off"] = refusal(lambda: raydomd.run(short, uri("cut"), quiet=True))
found["tries"], RemoteFolder.put = len(failures), put
raydomd.resume(uri("cut"), quiet=True)
found["uploaded later"] = [
    len(raydomd.load(uri("cut")).metrics),
    len(raydomd.load(uri("cut")).decisions),
]

with store.open_output_stream("results/cut/notes.txt") as notes:
    notes.write(b"mine")
raydomd.run(short | {"seeds": [0, 1]}, uri("cut"), overwrite=True, quiet=True)
found["study"] = len(raydomd.resume(uri("cut"), rounds=6, quiet=True).metrics)
found["replaced"] = sorted({path.split("/")[2] for path in stored("cut")} - {".writer"})
found["left on disk"] = [str(path) for path in Path("second-disk").rglob("*.json")]
Path("found.json").write_text(json.dumps(found))
