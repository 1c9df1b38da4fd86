"""Scenes in nits through the public mapper, as HDR10 frames at 24 fps."""

import numpy as np

import gputm
from support import clips, light


def frames_of(scenes, transfer="pq", wide=False, **options):
    frames = (clips.hdr_frame(scene, transfer, wide=wide) for scene in scenes)
    return list(gputm.ToneMapper(backend="cpu", **options).map(frames, fps=24))


def luma_of(scenes, **options):
    """Frames × height × width, in limited-range codes."""
    return np.array([clips.planes_of(frame)[0] for frame in frames_of(scenes, **options)], float)


def percent(codes):
    return (np.mean(codes) - 16) / 2.19


def stops(codes):
    return 2.4 * np.log2((codes - 16) / 219)


def shown_light(nits, **options):
    (rgb,) = gputm.ToneMapper(backend="cpu", **options).map([light.as_rgb(nits)])
    return (rgb / 255) ** 2.4


def patches(background, levels, size=24):
    """The scene with a row of flat patches across it, and the slice that is the middle of each."""
    scene, middles = np.array(background, float), []
    for index, level in enumerate(levels):
        left = 8 + index * (size + 12)
        scene[40 : 40 + size, left : left + size] = level
        middles.append(np.s_[44 : 36 + size, left + 4 : left + size - 4])
    return scene, middles
