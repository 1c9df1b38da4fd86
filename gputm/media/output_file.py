"""An output appears under its name only when it is complete."""

import errno
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import av
from av.container import OutputContainer

from gputm.errors import Error, UsageError
from gputm.media.containers import Container
from gputm.media.opening import reason


def check_destination(destination: Path, overwrite: bool, *sources: Path) -> None:
    try:
        if not destination.parent.is_dir():
            raise Error(f"The folder {destination.parent} does not exist. Make it, or write somewhere else.")
        if not destination.exists():
            return
        if any(source.exists() and destination.samefile(source) for source in sources):
            raise UsageError(f"{destination} is the input. Give the output another name.")
        if not destination.is_file():
            raise Error(f"{destination} is a folder or a device. Name a file to write.")
    except OSError as error:
        raise _cannot_write(destination, error) from None
    if not overwrite:
        raise Error(f"{destination} exists. Add -y to replace it, or choose another name.")


@contextmanager
def completed(destination: Path, overwrite: bool = True) -> Iterator[Path]:
    """Yields a hidden file beside the destination, which takes its name if the block succeeds."""
    target = destination.resolve()
    partial = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        partial.touch(exist_ok=False)
        yield partial
        check_destination(destination, overwrite)  # another job may have taken the name since
        partial.replace(target)
    except OSError as error:
        raise _cannot_write(destination, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def open_container(path: Path, container: Container) -> Iterator[OutputContainer]:
    output = av.open(f"file:{path}", "w", format=container.name, container_options=dict(container.options))
    try:
        yield output
    except BaseException:
        with suppress(OSError):
            path.unlink()  # or closing an MP4 would first rewrite all of it
        with suppress(av.FFmpegError):
            output.close()
        raise
    output.close()


def _cannot_write(destination: Path, error: OSError) -> Error:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    advice = "Free some space, or write to another disk" if full else "Check the folder and its permissions"
    return Error(f"Cannot write {destination}: {reason(error)}. {advice}.")
