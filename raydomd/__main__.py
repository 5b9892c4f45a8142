"""python -m raydomd."""

import sys
from pathlib import Path

# `python -m` looks here first, where a user's queue.py would hide Python's own.
if sys.path[0] == str(Path.cwd()):
    sys.path.append(sys.path.pop(0))

from raydomd.cli.main import main

main()
