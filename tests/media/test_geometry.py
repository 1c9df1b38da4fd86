"""Interlacing, cropping, and a shape that changes."""

import struct

import numpy as np
import pytest
from support import clips, light

import gputm


def moving_bar(step):
    scene = np.full((72, 128), 5.0)
    scene[:, 4 * step + 8 : 4 * step + 24] = 300
    return scene


def left_edges(path):
    """For each frame, where the bar starts in two neighbouring rows."""
    return (clips.luma(path)[:, 34:36] > 130).argmax(2)


def woven(first_row):
    frames = [moving_bar(2 * index + 1) for index in range(10)]
    for index, frame in enumerate(frames):
        frame[first_row::2] = moving_bar(2 * index)[first_row::2]
    return frames


@pytest.mark.parametrize(("order", "first_row"), [("tff", 0), ("bff", 1)])
def test_each_field_becomes_a_frame_without_combing(tmp_path, order, first_row):
    plain, source = clips.write_clip(tmp_path / "plain.mkv", woven(first_row), fps=25), tmp_path / "in.ts"
    clips.ffmpeg(
        "-i", plain, "-vf", f"setfield={order}", "-flags", "+ildct", "-c:v", "libx264", "-crf", 4, "-g", 3, source
    )
    result = gputm.convert(source, tmp_path / "out.mp4")
    assert (left_edges(result.destination) == 8 + 4 * np.arange(20)[:, None])[1:-1].all()
    (video,) = clips.ffprobe(result.destination)["streams"]
    assert (video["field_order"], float(video["duration"])) == ("progressive", pytest.approx(0.4, abs=0.001))
    assert "--deinterlace off" in " ".join(result.notices)

    options = {"codec": "ffv1", "temporal": "off"}
    whole = gputm.convert(source, tmp_path / "whole.mkv", **options).destination
    part = gputm.convert(source, tmp_path / "part.mkv", start=0.24, **options).destination
    assert (clips.luma(part) == clips.luma(whole)[12:]).all()
    assert gputm.convert(source, tmp_path / "off.mp4", deinterlace="off").frames == 10


def test_video_that_is_not_flagged_is_deinterlaced_on_request(tmp_path):
    source = clips.write_clip(tmp_path / "in.mkv", woven(0))
    edges = left_edges(gputm.convert(source, tmp_path / "out.mkv", deinterlace="on").destination)[1:-1]
    assert (edges[:, 0] == edges[:, 1]).all()


@pytest.mark.parametrize(("order", "first_row"), [("tff", 0), ("bff", 1)])
def test_hevc_fields_are_put_back_together(tmp_path, order, first_row):
    fields = [moving_bar(step)[(step + first_row) % 2 :: 2] for step in range(20)]
    options = {"x265-params": f"log-level=none:lossless=1:interlace={order}"}
    source = clips.write_clip(tmp_path / "in.mp4", fields, "libx265", fps=50, options=options)
    result = gputm.convert(source, tmp_path / "out.mp4")
    assert (result.width, result.height) == (128, 72)
    assert (left_edges(result.destination) == 8 + 4 * np.arange(20)[:, None])[1:-1].all()
    np.testing.assert_allclose([frame.time for frame in clips.read_frames(result.destination)], np.arange(20) / 50)


@pytest.mark.parametrize("shift", [0, 1])
def test_the_containers_clean_aperture_is_cut_out(tmp_path, shift):
    scene = np.full((72, 128), 1000.0)
    scene[8:56, 16 + shift : 112 + shift] = 10
    source = clips.write_clip(
        tmp_path / "in.mp4", [scene] * 3, "libx265", options={"x265-params": "log-level=none:lossless=1"}
    )
    clips.add_to_sample_entry(source, b"clap", struct.pack(">8i", 96, 1, 48, 1, shift, 1, -4, 1))
    shown = clips.luma(gputm.convert(source, tmp_path / "out.mkv", codec="ffv1").destination)
    assert shown.shape == (3, 48, 96) and np.ptp(shown) <= 1


@pytest.mark.parametrize(
    ("size", "aspect", "picture"),
    [
        ((96, 72), "1", np.s_[:, 16:112]),
        ((128, 72), "3/4", np.s_[:, 16:112]),
        ((128, 48), "1", np.s_[12:60]),
        ((96, 72), "4/3", np.s_[:]),
    ],
)
def test_a_part_of_another_shape_gets_bars(tmp_path, size, aspect, picture):
    first = clips.write_clip(tmp_path / "a.ts", [light.clouds(50, 128, 72)] * 6, "libx265")
    flat = clips.write_clip(tmp_path / "b.mkv", [np.full(size[::-1], 50)] * 6)
    clips.ffmpeg(
        "-i", flat, "-vf", f"setsar={aspect}", "-c:v", "libx265", "-x265-params", "log-level=none", tmp_path / "b.ts"
    )
    (tmp_path / "in.ts").write_bytes(first.read_bytes() + (tmp_path / "b.ts").read_bytes())
    shown = clips.luma(gputm.convert(tmp_path / "in.ts", tmp_path / "out.mkv", codec="ffv1").destination)
    lit = np.zeros((72, 128), bool)
    lit[picture] = True
    assert len(shown) == 12 and ((shown[6:] > 16) == lit).all() and (shown[:6] > 16).all()
