"""Writing a file whole or not at all."""

import os
import secrets
import shutil
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from secmimo.errors import InputError, InputWarning

FilePath = str | os.PathLike[str]


def check_target(path: FilePath, suffixes: Collection[str] = ()) -> str:
    """Refuse a file name that cannot be written, and return its suffix in lower case.

    Args:
        path: The file to be written.
        suffixes: The suffixes that it may have; any, if there are none.
    """
    target = Path(os.path.realpath(path))
    suffix = Path(path).suffix.lower()
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: is a folder or a device, not a file")
    if suffixes and suffix not in suffixes:
        raise InputError(f"{path}: expected a name that ends in {', '.join(suffixes)}")
    if not target.parent.is_dir():
        raise InputError(f"{path}: there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{path}: no permission to write in {target.parent}")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{path}: is read-only")
    return suffix


@contextmanager
def atomic_write(path: FilePath) -> Iterator[Path]:
    """Yield a temporary file with the same suffix, which replaces `path` if the block succeeds."""
    suffix = check_target(path)
    target = Path(os.path.realpath(path))  # so that a symbolic link stays one
    temporary = target.with_name(f".{secrets.token_hex(8)}.tmp{suffix}")
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        # The user knows the file by its own name, and not by the temporary one.
        if error.errno and error.filename in (None, str(temporary)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def checked_write(path: FilePath, read: Callable[[Path], object]) -> Iterator[Path]:
    """Like `atomic_write`, but the file is kept only if `read` can load it again."""
    with atomic_write(path) as temporary:
        yield temporary
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                read(temporary)
        except InputError as error:
            cause = str(error).removeprefix(f"{temporary}: ")
            raise InputError(f"{path}: not written, as it would not load again: {cause}") from None


def write_text(path: FilePath, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as temporary:
        temporary.write_bytes(text.encode())
