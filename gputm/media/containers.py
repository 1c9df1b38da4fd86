"""The containers that gputm writes, and what ordinary players accept in each."""

from dataclasses import dataclass, field, replace

from gputm.errors import UsageError
from gputm.media.stills.names import WRITTEN
from gputm.media.streams import Place, Stream

_MP4_AUDIO = frozenset({"aac", "mp3", "ac3", "eac3", "alac", "flac", "opus"})
_PCM = frozenset({"pcm_s16le", "pcm_s16be", "pcm_s24le", "pcm_s24be", "pcm_s32le", "pcm_f32le"})


@dataclass(frozen=True, slots=True)
class Container:
    name: str  # FFmpeg's
    codecs: tuple[str, ...]  # the default comes first
    audio: frozenset[str] | None  # codecs that are copied; None for all that FFmpeg can put in it
    audio_encoder: str | None = "aac"
    subtitles: frozenset[str] | None = frozenset()
    is_quicktime: bool = False  # it records orientation and edit lists in a way that players follow
    options: dict[str, str] = field(default_factory=dict)
    is_live: bool = False  # a viewer may join at any time, and is waiting
    other_codecs: tuple[str, ...] | None = None  # for --encoder; None leaves the check to FFmpeg


_FAST_START = {"movflags": "+faststart"}
_MP4 = Container("mp4", ("h264", "hevc", "av1"), _MP4_AUDIO, "aac", frozenset({"mov_text"}), True, _FAST_START)
_MOV_AUDIO = _MP4_AUDIO - {"flac", "opus"} | _PCM
_TS = Container(
    "mpegts", ("h264", "hevc"), frozenset({"aac", "mp2", "mp3", "ac3", "eac3"}), other_codecs=("mpeg2video", "mpeg4")
)
_NUT = Container("nut", ("h264", "hevc", "ffv1"), None)
_Y4M = Container("yuv4mpegpipe", ("rawvideo",), frozenset(), None, options={"strict": "-1"}, other_codecs=())

PLAYLIST = ".m3u8"

BY_EXTENSION = {
    ".mp4": _MP4,
    ".m4v": _MP4,
    ".mov": Container("mov", ("h264", "hevc", "prores"), _MOV_AUDIO, "aac", _MP4.subtitles, True, _FAST_START),
    ".mkv": Container("matroska", ("h264", "hevc", "av1", "prores", "ffv1"), None, "aac", None),
    ".webm": Container("webm", ("av1",), frozenset({"opus", "vorbis"}), "libopus", frozenset({"webvtt"})),
    ".ts": _TS,
    ".nut": _NUT,
    ".y4m": _Y4M,
    PLAYLIST: replace(_TS, name="hls", is_live=True, options={"hls_time": "2", "hls_playlist_type": "event"}),
}

BY_FORMAT = {
    "y4m": _Y4M,
    "nut": _NUT,
    "mpegts": _TS,
    "mp4": replace(_MP4, options={"movflags": "+frag_keyframe+delay_moov+default_base_moof"}),
}
_FLV = Container("flv", ("h264",), frozenset({"aac"}), is_live=True, options={"flvflags": "no_duration_filesize"})


def container_for(destination: Place, format: str | None = None) -> Container:
    if isinstance(destination, Stream):
        if destination.kind == "pipe":
            return BY_FORMAT[format or "mpegts"]
        return _FLV if destination.scheme.startswith("rtmp") else replace(BY_FORMAT[format or "mpegts"], is_live=True)
    if format:
        raise UsageError("--format is for a pipe or a network address. A file's extension chooses its container.")
    if container := BY_EXTENSION.get(destination.suffix.lower()):
        return container
    raise UsageError(
        f"Cannot tell what to write from the name {destination}. End it in {', '.join([*BY_EXTENSION, *WRITTEN])}."
    )


def extensions_for(codec: str) -> list[str]:
    return [extension for extension, container in BY_EXTENSION.items() if codec in container.codecs]
