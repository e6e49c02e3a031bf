"""Write a file whole or not at all, so that a failed run leaves the old one as it was."""

from __future__ import annotations

import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ...core.errors import LocalizationError
from ..config import FilePath

STANDARD_STREAM = "-"


@contextmanager
def atomic_file(path: FilePath) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` once the block ends without an error."""
    target = Path(path)
    try:
        if str(path) in (STANDARD_STREAM, "/dev/stdout"):
            sys.stdout.flush()
            yield sys.stdout.buffer
        elif target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            with target.open("wb") as file:
                yield file
        else:
            with _replacement(Path(os.path.realpath(target))) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise LocalizationError(f"{path}: cannot write: {error.strerror or error}") from None


@contextmanager
def _replacement(target: Path) -> Iterator[BinaryIO]:
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: FilePath, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_file(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def check_outputs(
    outputs: Iterable[FilePath | None], inputs: Iterable[FilePath | None] = ()
) -> None:
    """Refuse, before the work starts, outputs that cannot be written or would replace an input."""
    taken = {os.path.realpath(path): "an input" for path in inputs if path}
    for path in outputs:
        if not path or str(path) == STANDARD_STREAM:
            continue
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise LocalizationError(f"{path}: cannot write: it is a folder")
        if Path(path).exists() and not Path(path).is_file():
            continue
        if str(target) in taken:
            raise LocalizationError(f"{path}: cannot write: it is also {taken[str(target)]}")
        if not target.parent.is_dir():
            raise LocalizationError(f"{path}: cannot write: its folder does not exist")
        if not os.access(target if target.exists() else target.parent, os.W_OK):
            raise LocalizationError(f"{path}: cannot write: permission denied")
        taken[str(target)] = "another output"
