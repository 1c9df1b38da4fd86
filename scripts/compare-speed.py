"""Times ToneMapper.map against FFmpeg's zscale + tonemap: 1080p, one thread each, decoding excluded.

Run it as `.venv/bin/python scripts/compare-speed.py`. It needs an ffmpeg with zscale.
"""

import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import gputm
from gputm.demo import hdr10, scenes
from gputm.media.clips import hdr10_frame

WIDTH, HEIGHT, FRAMES, ROUNDS = 1920, 1080, 48, 5
CHAIN = (
    "zscale=t=linear:npl=100,format=gbrpf32le,zscale=p=bt709,tonemap=hable:desat=0,"
    "zscale=t=bt709:m=bt709:r=tv,format=yuv420p"
)


def ffmpeg_seconds(raw: Path, chain: str) -> float:
    source = f"-f rawvideo -pix_fmt yuv420p10le -s {WIDTH}x{HEIGHT} -threads 1 -i".split()
    tags = "setparams=color_trc=smpte2084:color_primaries=bt2020:colorspace=bt2020nc:range=tv"
    command = ["ffmpeg", "-v", "error", "-filter_threads", "1", *source, str(raw), "-vf", f"{tags},{chain}"]
    started = time.perf_counter()
    subprocess.run([*command, "-f", "null", "-"], check=True)
    return time.perf_counter() - started


def main() -> None:
    pictures = map(hdr10.to_hdr10, scenes.pan(WIDTH, HEIGHT, FRAMES))
    frames = [hdr10_frame(picture, index, 30) for index, picture in enumerate(pictures)]
    mapper, ours, theirs = gputm.ToneMapper(backend="cpu", threads=1), [], []
    with tempfile.TemporaryDirectory() as folder:
        raw = Path(folder, "frames.yuv")
        raw.write_bytes(b"".join(bytes(plane) for frame in frames for plane in frame.planes))
        for _ in range(ROUNDS):
            started = time.perf_counter()
            sum(1 for _ in mapper.map(frames))
            ours.append(time.perf_counter() - started)
            theirs.append(ffmpeg_seconds(raw, CHAIN) - ffmpeg_seconds(raw, "null"))
    ours_ms, theirs_ms = (1000 * statistics.median(seconds) / FRAMES for seconds in (ours, theirs))
    print(f"gputm {ours_ms:.2f} ms a frame, zscale + tonemap {theirs_ms:.2f} ms: {theirs_ms / ours_ms:.2f}× as fast")


if __name__ == "__main__":
    main()
