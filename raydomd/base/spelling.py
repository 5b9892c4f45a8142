"""Advice in the words of whoever asked: a command's in the shell, and a call's in Python."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_in_shell = False
_stands_for: dict[str, str] = {}  # the address of each working copy
_URI = re.compile(r"[a-z][a-z0-9+]+://[^\s'\"]+")
# A secret key may have a slash in it. A host's port, which buckets lack, is no password.
_PASSWORD = re.compile(r"(?:(?<=s3://|gs://)[^:/@]*:|(?<=://)[^:/@]*:(?!\d+/))[^@]*@")
_SECRET_OPTION = re.compile(r"(?i)(?<=[?&])\w*(?:key|secret|token|sig|password)\w*=[^&]*&?")


def public(text: str) -> str:
    """Without credentials, and with a remote folder's address in place of its working copy."""
    for path, address in list(_stands_for.items()):
        folder, mark, options = address.partition("?")
        text = text.replace(f"{path}/", f"{folder}/").replace(path, folder + mark + options)
    return without_credentials(text)


def without_credentials(text: str) -> str:
    def cleaned(uri: re.Match[str]) -> str:
        place, mark, options = _PASSWORD.sub("", uri[0]).partition("?")
        return place + _SECRET_OPTION.sub("", mark + options)

    return _URI.sub(cleaned, text)


@contextmanager
def standing_for(path: Path, address: str) -> Iterator[None]:
    _stands_for[str(path)] = address
    try:
        yield
    finally:
        del _stands_for[str(path)]


@contextmanager
def for_the_shell() -> Iterator[None]:
    global _in_shell
    before, _in_shell = _in_shell, True
    try:
        yield
    finally:
        _in_shell = before


def either(shell: str, python: str) -> str:
    return shell if _in_shell else python


def option(name: str) -> str:
    return either(f"--{name}", f"{name}=")


def resume(folder: Path | str) -> str:
    place = public(str(folder))
    return either(f"'raydomd resume {place}'", f"raydomd.resume({place!r})")
