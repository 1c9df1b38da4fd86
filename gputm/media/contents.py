"""What a file holds, as plain data."""

from dataclasses import dataclass
from fractions import Fraction

from gputm.colour.description import Colour
from gputm.media.geometry import Geometry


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
