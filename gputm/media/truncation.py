"""Tells a file that was cut off from one that has ended. FFmpeg reads both to their last byte without a word."""

from pathlib import Path

from av.container import InputContainer

_SEGMENT_ID = b"\x18\x53\x80\x67"
_TRANSPORT_PACKET_BYTES = (188, 192, 204)
_STATE_THEIR_LENGTH = ("matroska", "avi", "mxf", "flv", "asf")
_LENGTH_TOLERANCE_SECONDS = 1.0


def is_cut_off(path: Path, container: InputContainer, end_seconds: float) -> bool:
    """`end_seconds` is the end of the last packet of any track."""
    kind, size = container.format.name.partition(",")[0], path.stat().st_size
    if kind == "mov":
        lasts = (entries[len(entries) - 1] for stream in container.streams if len(entries := stream.index_entries))
        return any(last.pos + last.size > size for last in lasts)
    if kind == "mpegts":
        return all(size % packet_bytes for packet_bytes in _TRANSPORT_PACKET_BYTES)
    if kind == "matroska" and _matroska_bytes(path) > size:
        return True
    stated_seconds = (container.duration or 0) / 1e6
    return kind in _STATE_THEIR_LENGTH and end_seconds < stated_seconds - _LENGTH_TOLERANCE_SECONDS


def _matroska_bytes(path: Path) -> int:
    """The size that the header promises, or 0 for a live recording, which promises none."""
    with path.open("rb") as file:
        before, _, rest = file.read(256).partition(_SEGMENT_ID)
    if not rest or not rest[0]:
        return 0
    length = 9 - rest[0].bit_length()
    unknown = 2 ** (7 * length) - 1
    size = int.from_bytes(rest[:length]) & unknown
    return 0 if size == unknown else len(before) + len(_SEGMENT_ID) + length + size
