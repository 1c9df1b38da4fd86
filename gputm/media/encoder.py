"""Pictures to compressed video packets."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av

from gputm.colour.description import SDR_VIDEO
from gputm.errors import Error, UsageError
from gputm.media import frames, opening, tags
from gputm.media.encoder_settings import EncoderSettings
from gputm.media.geometry import Geometry
from gputm.media.timing import from_ticks
from gputm.picture import Format, Picture


@dataclass(frozen=True, slots=True)
class VideoOutput:
    encoder: EncoderSettings
    geometry: Geometry
    rate: Fraction
    time_base: Fraction

    @property
    def format(self) -> Format:
        layout = frames.layout_of(self.encoder.pixel_format)
        assert layout
        return Format(layout, SDR_VIDEO)


class VideoEncoder:
    def __init__(self, context: av.VideoCodecContext, output: VideoOutput, threads: int) -> None:
        self._context, self._output = context, output
        self._durations: dict[int | None, int] = {}
        settings, geometry = output.encoder, output.geometry
        context.width, context.height, context.pix_fmt = geometry.width, geometry.height, settings.pixel_format
        context.sample_aspect_ratio = geometry.pixel_aspect
        context.time_base, context.framerate = output.time_base, output.rate
        tags.tag_as_bt709(context)
        # FFmpeg's own frame threads would free our frames, and need the GIL for it, while closing holds the GIL.
        context.thread_type = "AUTO" if settings.name.startswith("lib") else "SLICE"
        context.thread_count = min(threads, 16)
        context.options = dict(settings.options)
        if settings.name == "ffv1" and min(geometry.width, geometry.height) < 32:
            context.options.pop("level")  # too small for the slices that this level needs
        os.environ.setdefault("SVT_LOG", "0")  # SVT-AV1 prints its settings otherwise
        self._open()

    def encode(self, picture: Picture, ticks: int) -> Iterator["av.Packet[Any]"]:
        time_base = self._output.time_base
        frame = frames.to_frame(picture, self._output.encoder.pixel_format)
        tags.tag_as_bt709(frame)
        frame.pts, frame.time_base = from_ticks(ticks, time_base), time_base
        self._durations[frame.pts] = from_ticks(picture.duration_ticks, time_base)
        return self._packets(frame)

    def flush(self) -> Iterator["av.Packet[Any]"]:
        return self._packets(None)

    def _open(self) -> None:
        settings, geometry = self._output.encoder, self._output.geometry
        try:
            self._context.open()
        except av.FFmpegError as error:
            options = " ".join(f"{key}={value}" for key, value in settings.options.items())
            raise Error(
                f"{settings.name} cannot start for {geometry.width} × {geometry.height} "
                f"with {options or 'its defaults'} ({opening.reason(error)}). "
                "Check the options and size, or choose another --codec."
            ) from None
        if unknown := ", ".join(self._context.options):
            raise UsageError(
                f"{settings.name} has no option {unknown}. `ffmpeg -h encoder={settings.name}` lists them."
            )

    def _packets(self, frame: av.VideoFrame | None) -> Iterator["av.Packet[Any]"]:
        for packet in self._context.encode_lazy(frame):
            packet.duration = self._durations.pop(packet.pts, 0)  # or the last frame would have no length
            yield packet
