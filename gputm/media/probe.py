"""Describes an open video file."""

from fractions import Fraction

import av
from av.container import InputContainer

from gputm.media import opening
from gputm.media.contents import Contents, Track, Video
from gputm.media.footage import TimedFrame
from gputm.media.geometry import Geometry, Orientation
from gputm.media.tags import side_data
from gputm.media.timing import ratio, to_ticks

_MICROSECOND = Fraction(1, 1_000_000)
_HDR_METADATA = {
    "MASTERING_DISPLAY_METADATA": "mastering display",
    "CONTENT_LIGHT_LEVEL": "content light level",
    "DYNAMIC_HDR_PLUS": "HDR10+",
    "DOVI_METADATA": "Dolby Vision",
}


def probe(
    container: InputContainer, stream: av.VideoStream, first: TimedFrame, rate: Fraction, time_base: Fraction
) -> Contents:
    frame = first.frame
    assert isinstance(frame, av.VideoFrame)
    extras = side_data(frame)
    orientation = (
        Orientation.from_matrix(extras["DISPLAYMATRIX"])
        if "DISPLAYMATRIX" in extras
        else Orientation.from_rotation(frame.rotation)
    )
    video = Video(
        index=stream.index,
        geometry=Geometry(frame.width, frame.height, ratio(stream.sample_aspect_ratio) or Fraction(1), orientation),
        pixel_format=(frame.sw_format or frame.format).name,
        colour=first.colour,
        hdr_metadata=tuple(name for key, name in _HDR_METADATA.items() if key in extras),
        rate=rate,
        time_base=time_base,
        frames=stream.frames or None,
    )
    # Sound may start before zero to prime its decoder; that is not where the file starts.
    start_ticks = min(first.ticks, max(to_ticks(container.start_time or 0, _MICROSECOND), 0))
    duration_ticks = to_ticks(container.duration, _MICROSECOND) if container.duration else None
    if duration_ticks and "matroska" in container.format.name and duration_ticks > start_ticks:
        duration_ticks -= start_ticks  # Matroska states where it ends
    return Contents(container.format.name, start_ticks, duration_ticks, video, tuple(map(_track, container.streams)))


def _track(stream: av.stream.Stream) -> Track:
    decoder = stream.codec_context
    language = stream.metadata.get("language")
    return Track(
        index=stream.index,
        kind="cover" if opening.is_cover(stream) else "data" if stream.type == "unknown" else stream.type,
        codec=decoder.codec.canonical_name if decoder else None,
        language=None if language == "und" else language,
        channels=decoder.layout.nb_channels if isinstance(decoder, av.AudioCodecContext) else None,
    )
