"""Runs a batch: finds the files, surveys those that are not up to date, names their outputs, and makes them."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

from gputm.backends.choice import available_threads
from gputm.errors import Error
from gputm.farm import cluster, local, tasks
from gputm.farm.entries import Entry
from gputm.farm.feeding import Step, run_steps
from gputm.farm.inventory import Found, find_files
from gputm.farm.job import Job
from gputm.farm.naming import Names
from gputm.farm.options import BatchOptions
from gputm.farm.state import Record, State
from gputm.farm.tasks import Survey, Wishes
from gputm.media.opening import reason

_MOST_CLUSTER_TASKS = 2000
_SECONDS_FOR_A_FILE = 1.0  # what a file adds to the progress, beyond its length


class Listener(Protocol):
    def notice(self, message: str) -> None: ...
    def progress(self, done_seconds: float, all_seconds: float) -> None: ...
    def ended(self, entry: Entry) -> None: ...


class Batch:
    def __init__(self, sources: Sequence[Path], out_dir: Path, options: BatchOptions, listener: Listener) -> None:
        self._out_dir, self._options, self._listener = out_dir.resolve(), options, listener
        self._state, self._recipe = State(self._out_dir), options.recipe()
        self._found = find_files(sources, self._out_dir)
        self._conversion = options.conversion

    def run(self) -> list[Entry]:
        """In a dry run, each entry says what would become of its file."""
        with ExitStack() as stack:
            if not self._options.dry_run:
                stack.enter_context(self._state.locked())
            self._records = self._state.records()
            self._adopt_moved_sources()
            self._outputs = {self._out_dir / record.destination for record in self._records.values()}
            entries = [Entry(found.source) for found in self._found]
            waiting = [
                (found, entry, stat)
                for found, entry in zip(self._found, entries, strict=True)
                if (stat := self._needs_work(found, entry))
            ]
            if waiting:
                executor, most_at_once = self._start_workers(stack)
                jobs = self._plan(waiting, self._survey(waiting, executor, most_at_once))
                if not self._options.dry_run:
                    run_steps(executor, self._steps(jobs), most_at_once)
        return entries

    def _adopt_moved_sources(self) -> None:
        """A library that is mounted somewhere else is still the same library."""
        gone = {
            (Path(source).name, record.size, record.modified_ns): source
            for source, record in self._records.items()
            if not os.path.lexists(source)
        }
        for found in self._found if gone else ():
            if str(found.source) not in self._records and found.source.is_file():
                stat = found.source.stat()
                old = gone.get((found.source.name, stat.st_size, stat.st_mtime_ns))
                if old in self._records and Path(self._records[old].destination).parent == found.relative.parent:
                    self._records[str(found.source)] = replace(self._records.pop(old), source=str(found.source))

    def _needs_work(self, found: Found, entry: Entry) -> os.stat_result | None:
        if left_out := found.left_out or ("it is an output of this batch" if found.source in self._outputs else ""):
            entry.status, entry.reason = "skipped", left_out
            return None
        try:
            stat = found.source.stat()
            failure = found.failure or ("" if found.source.is_file() else f"{found.source} is not an ordinary file.")
        except OSError as error:
            failure = f"Cannot read {found.source}: {reason(error)}. Check its name and permissions."
        if failure:
            entry.fail(failure)
            self._listener.ended(entry)
            return None
        record = self._records.get(str(found.source))
        if not record or not self._is_up_to_date(record, stat):
            return stat
        entry.status, entry.destination, entry.damage = "unchanged", self._out_dir / record.destination, record.damage
        return None

    def _is_up_to_date(self, record: Record, stat: os.stat_result) -> bool:
        if not record.done or (record.size, record.modified_ns) != (stat.st_size, stat.st_mtime_ns):
            return False
        return record.options == self._recipe_for(record.is_sdr) and (self._out_dir / record.destination).exists()

    def _recipe_for(self, is_sdr: bool) -> dict[str, object]:
        """A copy does not depend on the options, except on those that decide whether the file is SDR."""
        if not is_sdr or self._options.sdr_action == "convert":
            return self._recipe
        deciding = {name: value for name, value in self._recipe.items() if name in ("input_transfer", "video")}
        return {"sdr": self._options.sdr_action, **deciding}

    def _start_workers(self, stack: ExitStack) -> tuple[Executor, int]:
        options, conversion = self._options, self._conversion
        if options.dry_run:
            return stack.enter_context(ThreadPoolExecutor(1)), 2
        if options.cluster:
            executor = stack.enter_context(
                cluster.cluster_workers(options.cluster, conversion.backend, self._listener.notice)
            )
            most_at_once = _MOST_CLUSTER_TASKS
        else:
            cards = local.usable_cards(conversion.backend, conversion.device)
            count = options.workers or local.usual_count(cards, conversion.device)
            self._conversion = replace(
                conversion, threads=conversion.threads or max(-(-available_threads() // count), 2)
            )
            executor, most_at_once = stack.enter_context(local.local_workers(count, cards)), count
        run_steps(executor, [Step(tasks.engine, (self._conversion,), self._engine_started)], 1)
        return executor, most_at_once

    def _engine_started(self, done: tasks.Done | Error) -> None:
        if isinstance(done, Error):
            raise done
        for notice in done.notices:
            self._listener.notice(notice)

    def _survey(
        self, waiting: list[tuple[Found, Entry, os.stat_result]], executor: Executor, most_at_once: int
    ) -> dict[Path, Survey | Error]:
        options, surveys = self._options, dict[Path, Survey | Error]()
        wishes = Wishes(self._conversion, options.extension, options.sdr_action, options.chunk_seconds)
        steps = (
            Step(tasks.survey, (found.source, wishes, options.dry_run), partial(surveys.__setitem__, found.source))
            for found, _, _ in waiting
        )
        run_steps(executor, steps, 2 * most_at_once)
        return surveys

    def _plan(
        self, waiting: list[tuple[Found, Entry, os.stat_result]], surveys: dict[Path, Survey | Error]
    ) -> list[Job]:
        inputs = (
            path
            for found in self._found
            if found.source not in self._outputs
            for path in (found.source, found.source.resolve())
        )
        folders = {self._out_dir / parent for found in self._found for parent in found.relative.parents}
        names, jobs = Names((*self._outputs, *inputs, *folders)), []

        def is_renamed(found: Found) -> bool:
            survey = surveys[found.source]
            return isinstance(survey, Error) or survey.suffix.lower() != found.source.suffix.lower()

        # A file that keeps its extension has the first right to its name.
        for found, entry, stat in sorted(waiting, key=lambda each: is_renamed(each[0])):
            survey = surveys[found.source]
            if isinstance(survey, Error):
                entry.fail(survey)
            elif survey.action == "skip":
                entry.status, entry.reason = "skipped", "it is SDR"
            elif record := self._claim(found, entry, stat, survey, names):
                jobs.append(job := Job(entry, survey, record, self._state, self._conversion))
                if self._options.dry_run:
                    entry.status, entry.chunks = ("copied", 0) if survey.action == "copy" else ("converted", job.pieces)
            if entry.status == "failed":
                self._listener.ended(entry)
        return jobs

    def _claim(self, found: Found, entry: Entry, stat: os.stat_result, survey: Survey, names: Names) -> Record | None:
        old = self._records.get(str(found.source))
        if old and Path(old.destination).suffix == survey.suffix:
            entry.destination = self._out_dir / old.destination
        else:
            entry.destination = names.take(
                (self._out_dir / found.relative).with_suffix(survey.suffix), found.source.suffix
            )
            if os.path.lexists(entry.destination) and not self._conversion.overwrite:
                entry.fail(f"{entry.destination} exists, and this batch did not write it. Add -y to replace it.")
                return None
            if old and not self._options.dry_run:
                self._state.forget(old)
        entry.notices = list(survey.notices)
        if survey.action == "copy" and self._conversion.strip_metadata:
            entry.notices.append("It is copied as it is, with its metadata. --sdr convert strips that too.")
        destination = entry.destination.relative_to(self._out_dir).as_posix()
        recipe = self._recipe_for(survey.is_sdr)
        return Record(str(found.source), stat.st_size, stat.st_mtime_ns, destination, recipe, survey.is_sdr)

    def _steps(self, jobs: list[Job]) -> Iterator[Step]:
        done_seconds, all_seconds = 0.0, sum(job.survey.seconds + _SECONDS_FOR_A_FILE for job in jobs)

        def advance(job: Job, share: float) -> None:
            nonlocal done_seconds
            done_seconds += share * (job.survey.seconds + _SECONDS_FOR_A_FILE)
            self._listener.progress(done_seconds, all_seconds)

        self._listener.progress(0, all_seconds)
        for job in jobs:
            yield from job.steps(partial(advance, job), self._listener.ended)
