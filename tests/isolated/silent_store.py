"""Commands against an S3 address on loopback that stops answering, and never hangs up."""

import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

assert os.environ["RAYDOMD_TEST_ISOLATED"]
os.environ |= {"AWS_EC2_METADATA_DISABLED": "true", "RAYDOMD_CACHE": "cache"}
NAMES = ("read-signal", "read-limit", "upload-signal", "upload-limit")
hanging = {name: threading.Event() for name in NAMES}


class Handler(BaseHTTPRequestHandler):
    """An empty bucket. It is silent on a folder's listing, or else on its first upload."""

    def answer(self):
        name = next(name for name in NAMES if name in self.path)
        is_listing = "list-type" in self.path
        if is_listing if name.startswith("read") else self.command in ("PUT", "POST"):
            hanging[name].set()
            threading.Event().wait()
        body = b"<ListBucketResult></ListBucketResult>" if is_listing else b""
        self.send_response(200 if is_listing else 404)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_HEAD = do_PUT = do_POST = answer

    def log_message(self, *_):
        pass


# Arrow's own limits are put out of reach, so that only raydomd's can end a wait.
SETUP = """
import sys
from pyarrow import fs
from raydomd.base import errands, uris
from raydomd.storage import remote
system = fs.S3FileSystem(
    access_key="someone", secret_key="hunter2", region="us-east-1", scheme="http",
    endpoint_override="127.0.0.1:9000", request_timeout=1000,
)
uris.filesystem = lambda uri: (system, uri.partition("@")[2])
errands.SILENT_SECONDS, remote.BRIEF_SECONDS = float(sys.argv.pop(1)), 0.5
"""
COMMAND = "from raydomd.cli.main import main; main()"
SCRIPT = """
import raydomd
try:
    raydomd.run("experiment.toml", sys.argv[1], quiet=True)
except raydomd.RunError as error:
    print(error)
    sys.exit(7)
"""


def ended(name, code, *arguments, stop=None):
    limit, address = 1000 if stop else 4, f"s3://someone:hunter2@results/{name}"
    command = [sys.executable, "-uc", SETUP + code, str(limit), *arguments, address]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    process = subprocess.Popen(command, **pipes)
    if stop:
        assert hanging[name].wait(150)
        if name.startswith("upload"):
            next(line for line in process.stdout if "Ctrl-C ends the wait" in line)
        process.send_signal(stop)
    printed = process.communicate(timeout=150)[0]
    return process.returncode, printed


signal.signal(signal.SIGINT, signal.default_int_handler)  # children inherit one that is ignored
server = ThreadingHTTPServer(("127.0.0.1", 9000), Handler)
threading.Thread(target=server.serve_forever, daemon=True).start()
run = "run", "experiment.toml", "--out"
with ThreadPoolExecutor(2) as pool:
    cases = {
        "read, Ctrl-C": pool.submit(ended, "read-signal", COMMAND, *run, stop=signal.SIGINT),
        "read, time limit": pool.submit(ended, "read-limit", COMMAND, "report"),
        "upload, SIGTERM": pool.submit(ended, "upload-signal", COMMAND, *run, stop=signal.SIGTERM),
        "upload, time limit, in a script": pool.submit(ended, "upload-limit", SCRIPT),
    }
Path("found.json").write_text(json.dumps({case: each.result() for case, each in cases.items()}))
