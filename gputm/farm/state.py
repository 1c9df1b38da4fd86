"""What a batch remembers in OUT_DIR/.gputm: a record for each source, and the chunks of unfinished files."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import filelock

from gputm.errors import Error, UsageError
from gputm.media import output_file
from gputm.pipeline import stored

_FORMAT, _VERSION = "gputm-batch", 1


@dataclass(frozen=True, slots=True)
class Record:
    """It is written before the work too, as a claim on the name."""

    source: str
    size: int
    modified_ns: int
    destination: str  # within OUT_DIR
    options: dict[str, Any]  # those that shape the output, where they are not the defaults
    is_sdr: bool
    done: bool = False
    damage: list[str] = field(default_factory=list)


class State:
    def __init__(self, out_dir: Path) -> None:
        self._out_dir, self._folder = out_dir, out_dir / ".gputm"

    @contextmanager
    def locked(self) -> Iterator[None]:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            lock = filelock.FileLock(self._folder / "lock").acquire(blocking=False)
        except filelock.Timeout:
            raise Error(
                f"Another batch is writing to {self._out_dir}. Wait for it, or choose another folder."
            ) from None
        except OSError as error:
            raise output_file.cannot_write(self._out_dir, error) from None
        with lock:
            for partial in (
                *self._folder.glob(".*.part"),
                *self._folder.glob("work/*/.*.part"),
            ):  # of a run that was killed
                partial.unlink(missing_ok=True)
            yield

    def records(self) -> dict[str, Record]:
        """One that cannot be read counts as missing, so its output is not replaced without -y."""
        records = {}
        for path in self._folder.glob("*.json"):
            try:
                record = Record(**stored.read(path, _FORMAT, _VERSION))
            except stored.TooNewError:
                raise
            except (UsageError, TypeError):
                continue
            if _is_inside(record.destination):
                records[str(record.source)] = record
        return records

    def write(self, record: Record) -> None:
        with output_file.completed(self._folder / f"{_digest(record.destination)}.json") as partial:
            partial.write_text(
                json.dumps({"format": _FORMAT, "version": _VERSION, **asdict(record)}, indent=1), "utf-8"
            )

    def forget(self, record: Record) -> None:
        self.clear_work(record)
        (self._folder / f"{_digest(record.destination)}.json").unlink(missing_ok=True)

    def work_folder(self, record: Record, making: object) -> Path:
        """Chunks are used again only if the source, the options and `making` are all as they were."""
        own = _digest([record.size, record.modified_ns, record.options, making])
        folder = self._folder / "work" / f"{_digest(record.destination)}-{own}"
        self.clear_work(record, but=folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise output_file.cannot_write(folder, error) from None
        return folder

    def clear_work(self, record: Record, but: Path | None = None) -> None:
        for folder in self._folder.glob(f"work/{_digest(record.destination)}-*"):
            if folder != but:
                with suppress(OSError):
                    shutil.rmtree(folder)


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:20]


def _is_inside(destination: object) -> bool:
    return isinstance(destination, str) and not Path(destination).is_absolute() and ".." not in Path(destination).parts
