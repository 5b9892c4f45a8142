"""The pages that follow from the code: the reference, and the scripts that the gallery shows."""

import re
from pathlib import Path

from generator import columns, commands, keys, parts, python
from generator.markdown import wrapped

ROOT = Path(__file__).resolve().parents[2]
NOTICE = "<!-- Generated from the code by 'make docs'. Change the docstrings, not this page. -->"
REFERENCE = {
    "python": python.functions_page,
    "classes": python.classes_page,
    "commands": commands.page,
    "keys": keys.page,
    "parts": parts.page,
    "columns": columns.page,
}


def pages() -> dict[Path, str]:
    found = {}
    for name, page in REFERENCE.items():
        blocks = [NOTICE, *(wrapped(block) for block in page() if block)]
        found[ROOT / "docs" / "reference" / f"{name}.md"] = "\n\n".join(blocks) + "\n"
    for path in (ROOT / "docs" / "gallery").glob("*.md"):
        found[path] = _with_current_files(path.read_text("utf-8"))
    return found


def _with_current_files(page: str) -> str:
    """A block of code after <!-- copy of FILE --> holds that file."""
    return re.sub(
        r"(<!-- copy of (\S+) -->\n```\w+\n).*?^```",
        lambda match: f"{match[1]}{(ROOT / match[2]).read_text('utf-8')}```",
        page,
        flags=re.S | re.M,
    )
