"""What a file holds, as plain data."""

from dataclasses import dataclass
from fractions import Fraction

import av

from gputm.colour.description import Colour
from gputm.media import opening
from gputm.media.geometry import Geometry, Orientation
from gputm.media.reader import Reader
from gputm.media.tags import side_data
from gputm.media.timing import ratio, to_ticks

_MICROSECOND = Fraction(1, 1_000_000)
_HDR_METADATA = {
    "MASTERING_DISPLAY_METADATA": "mastering display",
    "CONTENT_LIGHT_LEVEL": "content light level",
    "DYNAMIC_HDR_PLUS": "HDR10+",
    "DOVI_METADATA": "Dolby Vision",
}


@dataclass(frozen=True, slots=True)
class Track:
    index: int
    kind: str  # video, cover, audio, subtitle, attachment or data
    codec: str | None  # None where PyAV has no decoder
    language: str | None = None
    channels: int | None = None

    def describe(self) -> str:
        channels = f"{self.channels} channel{'s' * (self.channels > 1)}" if self.channels else None
        details = ", ".join(filter(None, (self.codec, channels, self.language)))
        return f"track {self.index} ({self.kind}{': ' * bool(details)}{details})"


@dataclass(frozen=True, slots=True)
class Video:
    index: int
    geometry: Geometry
    pixel_format: str
    colour: Colour
    hdr_metadata: tuple[str, ...]
    rate: Fraction
    time_base: Fraction
    frames: int | None  # as the container states it


@dataclass(frozen=True, slots=True)
class Contents:
    container: str
    start_ticks: int
    duration_ticks: int | None
    video: Video
    tracks: tuple[Track, ...]


def probe(reader: Reader, colour: Colour) -> Contents:
    container, stream, frame = reader.container, reader.video, reader.first.frame
    extras = side_data(frame)
    orientation = Orientation.from_matrix(extras.get("DISPLAYMATRIX", b""))
    video = Video(
        index=stream.index,
        geometry=Geometry(frame.width, frame.height, ratio(stream.sample_aspect_ratio) or Fraction(1), orientation),
        pixel_format=(frame.sw_format or frame.format).name,
        colour=colour,
        hdr_metadata=tuple(name for key, name in _HDR_METADATA.items() if key in extras),
        rate=reader.rate,
        time_base=reader.time_base,
        frames=stream.frames or None,
    )
    # Sound may start before zero to prime its decoder; that is not where the file starts.
    start_ticks = min(reader.first.ticks, max(to_ticks(container.start_time or 0, _MICROSECOND), 0))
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
