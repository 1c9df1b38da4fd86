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
from gputm.media.containers import container_for
from gputm.media.encoder import VideoEncoder
from gputm.media.muxer import Muxer
from gputm.media.prepare import Preparer
from gputm.media.probe import probe
from gputm.media.reader import Reader
from gputm.media.sink import VideoSink
from gputm.media.source import Source
from gputm.media.tags import ColourReader
from gputm.pipeline import hardware
from gputm.pipeline.notices import Notices
from gputm.pipeline.options import ConvertOptions
from gputm.pipeline.plan import Plan, make_plan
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
    with _explained(source), closing(Reader(source, 1)) as reader:
        return _plan(reader, destination, options, notices)


def convert_file(source: Path, destination: Path, options: ConvertOptions, progress: Progress | None) -> Result:
    started, notices, threads = time.perf_counter(), Notices(), options.thread_count()
    container_for(destination)
    opening.check_readable(source)
    output_file.check_destination(destination, options.overwrite, source)
    with _explained(source), ExitStack() as stack:
        reader = stack.enter_context(closing(Reader(source, threads)))
        plan = _plan(reader, destination, options, notices)
        for track in plan.tracks:
            if track.reason:
                notices(f"T{track.track.describe()[1:]} is {track.describe()}.")
        partial = stack.enter_context(output_file.completed(destination, options.overwrite))
        backend = options.start_backend(notices)
        if backend.gpu:
            stack.enter_context(backend.gpu.current())
            plan = hardware.with_nvenc(plan, options.encoder_wishes(), backend.gpu.device, notices)
            if on_card := hardware.nvdec_reader(plan, reader, backend.gpu.device, notices):
                reader = stack.enter_context(closing(on_card))
        frames = run_plan(plan, reader, backend, partial, threads, notices, progress)
    seconds = time.perf_counter() - started
    return Result(
        destination=destination,
        backend=backend.name,
        encoder=plan.video.encoder.name,
        width=plan.video.geometry.width,
        height=plan.video.geometry.height,
        frames=frames,
        seconds=round(seconds, 3),
        fps=round(frames / seconds, 2),
        notices=tuple(notices.given),
    )


def run_plan(
    plan: Plan, reader: Reader, backend: Backend, path: Path, threads: int, notices: Notices, progress: Progress | None
) -> int:
    colours = ColourReader(reader.container_tags, plan.overrides, notices)
    source = Source(reader, colours, Preparer(plan.preparation, threads, backend.gpu), plan.selection)
    expected = plan.expected_frames()
    with output_file.open_container(path, plan.container) as output:
        muxer = Muxer(output, plan.container, plan.video, plan.tracks, reader.container)
        origin_ticks = plan.contents.start_ticks if plan.selection.start_ticks is None else None
        sink = VideoSink(VideoEncoder(muxer.video.codec_context, plan.video, threads), muxer, origin_ticks)
        frames = run(
            source.read(muxer.track_indices),
            backend,
            plan.look,
            plan.video.format,
            sink.write,
            lambda done: progress(done, expected) if progress else None,
        )
        if not frames:
            raise Error(f"{reader.name} has no frame in the time that --start and --duration select. Widen it.")
        sink.finish(source.cut_short)
    return frames


def _plan(reader: Reader, destination: Path, options: ConvertOptions, notices: Notices) -> Plan:
    colour = ColourReader(reader.container_tags, options.overrides(), notices).read(reader.first.frame)
    return make_plan(probe(reader, colour), container_for(destination), options, notices)


@contextmanager
def _explained(source: Path) -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise Error(f"Converting {source} failed: {opening.reason(error)}. Check that the file plays.") from error
    except MemoryError:
        raise Error(f"Converting {source} ran out of memory. Try a smaller --size, or fewer --threads.") from None
