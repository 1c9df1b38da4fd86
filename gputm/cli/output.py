"""What the command line shows: messages and progress on standard error, results on standard output."""

import json
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

FAILED, WRONG_CALL, DAMAGED, INTERRUPTED = 1, 2, 3, 130


class _Mode:
    json_lines = False  # once set, every line on standard error is a JSON object


def use_json_lines() -> None:
    _Mode.json_lines = True


def printable(text: str) -> str:
    """File names and tags are text: they must not steer the terminal, or break a message into lines."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def say(message: str, event: str = "error") -> None:
    if _Mode.json_lines:
        print_json({"event": event, "message": message}, to_stderr=True)
        return
    clear_progress = "\r\x1b[K" if sys.stderr.isatty() else ""
    click.echo(f"{clear_progress}gputm: {printable(message)}", err=True)


def silence_libraries() -> None:
    """C libraries print their own complaints, and gputm reports the same failures in one line. Python keeps a copy."""
    sys.stderr = os.fdopen(os.dup(2), "w", buffering=1, encoding=sys.stderr.encoding, errors="backslashreplace")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def print_json(value: object, to_stderr: bool = False) -> None:
    click.echo(json.dumps(value, default=str), err=to_stderr)


class NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), "notice")


@contextmanager
def json_progress() -> Iterator[Callable[[int, int | None], None]]:
    """At the first frame, and then four times a second."""
    use_json_lines()
    started, due = time.perf_counter(), 0.0

    def show(done: int, expected: int | None) -> None:
        nonlocal due
        if (seconds := time.perf_counter() - started) >= due:
            figures = {
                "frames": done,
                "expected_frames": expected,
                "seconds": round(seconds, 3),
                "fps": round(done / seconds, 2),
            }
            print_json({"event": "progress", **figures}, to_stderr=True)
            due = seconds + 0.25

    yield show


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int | None], None] | None]:
    """A bar with speed and time left on a terminal, and nothing anywhere else."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    bar = None

    def show(done: int, expected: int | None) -> None:
        nonlocal bar
        if bar is None:
            bar = tqdm(total=expected, unit="frame", dynamic_ncols=True, leave=False)
        bar.total = expected and max(expected, done)
        bar.update(done - bar.n)

    try:
        yield show
    finally:
        if bar is not None:
            bar.close()
