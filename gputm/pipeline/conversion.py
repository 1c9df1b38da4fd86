"""Converts one file."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import av

from gputm.backends.base import Backend
from gputm.errors import Error
from gputm.media import opening, output_file
from gputm.media.footage import Footage
from gputm.media.inputs import source_files
from gputm.media.prepare import Preparer
from gputm.media.sink import open_sink
from gputm.media.source import Source
from gputm.pipeline import hardware
from gputm.pipeline.notices import Notices
from gputm.pipeline.options import ConvertOptions
from gputm.pipeline.plan import Plan, check_extension, make_plan
from gputm.pipeline.run import run

# Called with the frames written so far, and with those expected in all if that is known.
Progress = Callable[[int, int | None], None]


@dataclass(frozen=True, kw_only=True)
class Result:
    """What a conversion did. `gputm convert --json` prints the same fields."""

    destination: Path
    backend: str
    encoder: str
    width: int
    height: int
    frames: int
    seconds: float
    fps: float
    notices: tuple[str, ...]


def plan_file(source: Path, destination: Path, options: ConvertOptions, notices: Notices) -> Plan:
    with explained(source), closing(options.open(source, notices)) as footage:
        return make_plan(footage.contents(), destination, options, notices)


def convert_file(source: Path, destination: Path, options: ConvertOptions, progress: Progress | None) -> Result:
    started, notices = time.perf_counter(), Notices()
    check_extension(destination)
    sources = source_files(source)
    opening.check_readable(sources[0])
    output_file.check_destination(destination, options.overwrite, *sources)
    with explained(source), ExitStack() as stack:
        footage = stack.enter_context(closing(options.open(source, notices)))
        plan = make_plan(footage.contents(), destination, options, notices)
        for track in plan.tracks:
            if track.reason:
                notices(f"T{track.track.describe()[1:]} is {track.describe()}.")
        partial = stack.enter_context(output_file.completed(destination, options.overwrite))
        backend = options.start_backend(notices)
        if gpu := backend.gpu:
            stack.enter_context(gpu.current())
            plan, footage = hardware.on_card(plan, footage, options.encoder_wishes(), gpu.device, notices)
            stack.callback(footage.close)
        frames = run_plan(plan, footage, backend, partial, options.thread_count(), progress)
    seconds = time.perf_counter() - started
    return Result(
        destination=destination,
        backend=backend.name,
        encoder=plan.output.name,
        width=plan.output.geometry.width,
        height=plan.output.geometry.height,
        frames=frames,
        seconds=round(seconds, 3),
        fps=round(frames / seconds, 2),
        notices=tuple(notices.given),
    )


def run_plan(
    plan: Plan, footage: Footage, backend: Backend, path: Path, threads: int, progress: Progress | None
) -> int:
    source = Source(footage, Preparer(plan.preparation, threads, backend.gpu), plan.selection)
    expected = plan.expected_frames()
    origin_ticks = plan.contents.start_ticks if plan.selection.start_ticks is None else None
    with open_sink(path, plan.output, plan.tracks, footage, origin_ticks, threads) as sink:
        frames = run(
            source.read(sink.track_indices),
            backend,
            plan.look,
            plan.output.format,
            sink.write,
            lambda done: progress(done, expected) if progress else None,
        )
        if not frames:
            raise Error(f"{footage.name} has no frame in the time that --start and --duration select. Widen it.")
        sink.finish(source.cut_short)
    return frames


@contextmanager
def explained(source: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:  # FFmpeg's too, on the host or on a card
        raise Error(
            f"Converting {source} ran out of memory. Close other programs, or try a smaller --size or fewer --threads."
        ) from None
    except av.FFmpegError as error:
        raise Error(f"Converting {source} failed: {opening.reason(error)}. Check that the file plays.") from error
