"""Decides what becomes of each track."""

import io
from dataclasses import dataclass
from functools import cache
from typing import Literal

import av

from gputm.media.audio import LAYOUTS, layout_for
from gputm.media.containers import Container
from gputm.media.contents import Contents, Track


@dataclass(frozen=True, slots=True)
class TrackPlan:
    track: Track
    action: Literal["map", "copy", "convert", "drop"]
    codec: str | None = None  # what it is converted to
    reason: str = ""

    def describe(self) -> str:
        verb = {"map": "encoded as", "copy": "copied", "convert": "converted to", "drop": "left out"}[self.action]
        return " ".join(filter(None, (verb, self.codec))) + f": {self.reason}" * bool(self.reason)


def plan_tracks(contents: Contents, container: Container, video_codec: str) -> tuple[TrackPlan, ...]:
    return tuple(
        TrackPlan(track, "map", video_codec) if track.index == contents.video.index else _plan(track, container)
        for track in contents.tracks
    )


def _plan(track: Track, container: Container) -> TrackPlan:
    if track.kind not in ("audio", "subtitle"):
        return TrackPlan(track, "drop", reason="only the main video, sound and subtitles are kept")
    if not track.codec:
        return TrackPlan(track, "drop", reason="PyAV does not know its codec")
    accepted = container.audio if track.kind == "audio" else container.subtitles
    if _can_hold(container.name, track.codec) if accepted is None else track.codec in accepted:
        return TrackPlan(track, "copy")
    reason = f"players do not take {track.codec} in {container.name}"
    if track.kind == "audio" and container.audio_encoder:
        if track.channels and track.channels not in LAYOUTS:
            reason += f"; its {track.channels} channels are mixed to {layout_for(track.channels)}"
        return TrackPlan(track, "convert", container.audio_encoder, reason)
    return TrackPlan(track, "drop", reason=reason)


@cache
def _can_hold(container: str, codec: str) -> bool:
    with av.open(io.BytesIO(), "w", format=container) as trial:
        try:
            trial.add_mux_stream(codec)
        except ValueError:
            return False
    return True
