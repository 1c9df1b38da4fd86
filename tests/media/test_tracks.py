"""What becomes of sound, subtitles, chapters, covers and tags."""

from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from support import clips, light

import gputm

CUES = """1
00:00:00,200 --> 00:00:00,900
Grüße, <i>世界</i> & "friends"
second line

2
00:00:01,000 --> 00:00:01,600
One

3
00:00:01,300 --> 00:00:01,900
Two
"""
CHAPTERS = ";FFMETADATA1\ntitle=A film\n" + "".join(
    f"[CHAPTER]\nTIMEBASE=1/1000\nSTART={start}\nEND={start + 1000}\ntitle={title}\n"
    for start, title in ((0, "Früh"), (1000, "Spät"))
)
PHONE = {
    "creation_time": "2024-10-04T14:24:39.000000Z",
    "com.apple.quicktime.make": "Apple",
    "com.apple.quicktime.model": "iPhone 16 Pro",
    "com.apple.quicktime.creationdate": "2024-10-04T07:24:39-0700",
    "com.apple.quicktime.location.ISO6709": "+48.8584+002.2945+035.000/",
}


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Video, DTS 5.1 in English, AAC in Japanese, SubRip, ASS, PGS, a font and a cover."""
    folder = tmp_path_factory.mktemp("film")

    def add_pgs(container, _video):
        stream = container.add_mux_stream("hdmv_pgs_subtitle")
        return [clips.packet_of(b"\x80\0\0", stream, 500, Fraction(1, 1000))]

    plain = clips.write_clip(
        folder / "plain.mkv",
        clips.flashing(48, 36),
        "libx265",
        sound=clips.tone(2, beep_at=1.5),
        sound_codec="flac",
        prepare=add_pgs,
    )
    clips.ffmpeg(
        "-i",
        plain,
        "-map",
        "0:a",
        "-af",
        "pan=5.1(side)|FL=c0|FR=c0|FC=c0|SL=c0|SR=c0",
        "-c:a",
        "dca",
        "-strict",
        -2,
        folder / "surround.mka",
    )
    (folder / "cues.srt").write_text(CUES, "utf-8")
    (folder / "chapters.txt").write_text(CHAPTERS, "utf-8")
    (folder / "font.ttf").write_bytes(b"a font")
    cv2.imwrite(str(folder / "cover.jpg"), np.full((300, 200, 3), 90, np.uint8))
    flags = """
        -map_metadata 2 -map 0:v -map 3 -map 0:a -map 1 -map 1 -map 0:s
        -c copy -c:a:1 aac -c:s:1 ass
        -metadata:s:1 language=eng -metadata:s:2 language=jpn -metadata:s:3 language=deu -metadata:s:4 language=fra
        -disposition:1 0 -disposition:2 default -disposition:4 forced
        -metadata:s:6 mimetype=font/ttf -metadata:s:7 mimetype=image/jpeg
    """
    inputs = "-i", plain, "-i", folder / "cues.srt", "-i", folder / "chapters.txt", "-i", folder / "surround.mka"
    clips.ffmpeg(
        *inputs, "-attach", folder / "font.ttf", "-attach", folder / "cover.jpg", *flags.split(), folder / "film.mkv"
    )
    return folder / "film.mkv"


def tracks(path):
    streams = clips.ffprobe(path)["streams"]
    return [
        (each.get("codec_name"), each.get("tags", {}).get("language", "und"))
        for each in streams
        if each["codec_type"] != "data"
    ]


def chapters(path):
    found = clips.ffprobe(path, "-show_chapters")["chapters"]
    return [
        (round(float(each["start_time"]), 2), round(float(each["end_time"]), 2), each["tags"]["title"])
        for each in found
    ]


def cues(path, track=0):
    with av.open(str(path)) as container:
        found = [
            (
                round(float(packet.pts * packet.time_base), 2),
                round(float((packet.pts + packet.duration) * packet.time_base), 2),
                event.dialogue.decode(),
            )
            for packet in container.demux(subtitles=track)
            if packet.size
            for event in packet.decode()
        ]
    return [cue for cue in found if cue[2]]


def test_a_film_in_mp4(film, tmp_path):
    result = gputm.convert(film, output := tmp_path / "out.mp4")
    assert tracks(output) == [
        ("h264", "und"),
        ("aac", "eng"),
        ("aac", "jpn"),
        ("mov_text", "deu"),
        ("mov_text", "fra"),
        ("mjpeg", "und"),
    ]
    streams = clips.ffprobe(output)["streams"]
    assert (streams[1]["channels"], float(streams[1]["duration"])) == (6, pytest.approx(2, abs=0.05))
    assert [streams[index]["disposition"][flag] for index, flag in ((1, "default"), (2, "default"), (4, "forced"))] == [
        0,
        1,
        1,
    ]
    shift = clips.flash_time(film) - 1.5
    for track in (0, 1):
        assert clips.beep_time(output, track) == pytest.approx(clips.flash_time(output), abs=0.02)
        assert [cue[2] for cue in cues(output, track)] == [
            'Grüße, 世界 & "friends"\nsecond line',
            "One",
            "One\nTwo",
            "Two",
        ]
        np.testing.assert_allclose([cue[0] - shift for cue in cues(output, track)], [0.2, 1, 1.3, 1.6], atol=0.011)
    assert [each[2] for each in chapters(output)] == ["Früh", "Spät"]
    assert clips.ffprobe(output)["format"]["tags"]["title"] == "A film"
    said = " ".join(result.notices)
    assert "Track 5 (subtitle: hdmv_pgs_subtitle) is left out" in said and "Track 6 (attachment" in said
    assert film.with_name("cover.jpg").read_bytes() in output.read_bytes()


def test_matroska_keeps_all_and_takes_an_mp4s_subtitles_and_cover(film, tmp_path):
    result = gputm.convert(film, tmp_path / "out.mkv", backend="cpu")
    assert tracks(result.destination)[1:] == tracks(film)[1:] and not result.notices
    assert len(chapters(result.destination)) == 2
    again = gputm.convert(gputm.convert(film, tmp_path / "out.mp4").destination, tmp_path / "again.mkv")
    assert [codec for codec, _ in tracks(again.destination)] == ["h264", "aac", "aac", "subrip", "subrip", "mjpeg"]
    assert [cue[2] for cue in cues(again.destination)] == [cue[2] for cue in cues(tmp_path / "out.mp4")]
    assert "left out" not in " ".join(again.notices) and "<i>世界</i> &".encode() in again.destination.read_bytes()


def test_webm_gets_webvtt_and_opus(film, tmp_path):
    output = gputm.convert(film, tmp_path / "out.webm", preset="ultrafast", size="128x72").destination
    assert [codec for codec, _ in tracks(output)] == ["av1", "opus", "opus", "webvtt", "webvtt"]
    assert 'Grüße, <i>世界</i> &amp; "friends"'.encode() in output.read_bytes()


def test_tracks_are_named_before_the_first_frame(film, tmp_path, caplog):
    seen = []
    gputm.convert(film, tmp_path / "out.mp4", frames=1, progress=lambda *_: seen.append(caplog.text))
    assert "hdmv_pgs_subtitle" in seen[0]


def test_a_part_moves_its_cues_and_chapters(film, tmp_path):
    output = gputm.convert(film, tmp_path / "out.mp4", start=0.5, duration=0.75).destination
    np.testing.assert_allclose([cue[:2] for cue in cues(output)], [(0, 0.4), (0.5, 0.75)], atol=0.03)
    np.testing.assert_allclose([each[:2] for each in chapters(output)], [(0, 0.5), (0.5, 0.75)], atol=0.03)


def test_flags_choose_tracks_and_mix_down(film, tmp_path):
    output = gputm.convert(
        film, tmp_path / "a.mp4", audio="eng", subtitles="4", stereo=True, strip_metadata=True
    ).destination
    assert tracks(output) == [("h264", "und"), ("aac", "eng"), ("mov_text", "fra")]
    clips.assert_decodes_cleanly(output)
    assert not chapters(output) and "title" not in clips.ffprobe(output)["format"]["tags"]
    with av.open(str(output)) as container:
        samples = np.hstack([frame.to_ndarray() for frame in container.decode(audio=0)])
    assert len(samples) == 2 and 0.6 < np.abs(samples).max() < 1
    assert len(tracks(gputm.convert(film, tmp_path / "b.mov", audio="none", subtitles="none").destination)) == 1
    for wrong, said in (
        ({"audio": "kor"}, r"1 \(eng\), 2 \(jpn\)"),
        ({"subtitles": [1]}, "no subtitle track 1"),
        ({"video": 7}, "--video takes 0"),
    ):
        with pytest.raises(gputm.UsageError, match=said):
            gputm.convert(film, tmp_path / "c.mp4", **wrong)


def test_truehd_becomes_aac_with_its_language_and_length(tmp_path):
    plain = clips.write_clip(
        tmp_path / "plain.mkv", clips.flashing(24, 12), sound=clips.tone(1, beep_at=0.5), sound_codec="flac"
    )
    flags = "-c:v copy -c:a truehd -ac 2 -sample_fmt s16 -strict -2 -metadata:s:1 language=eng"
    clips.ffmpeg("-i", plain, *flags.split(), tmp_path / "in.mkv")
    for start in (0, 0.25):
        result = gputm.convert(tmp_path / "in.mkv", tmp_path / f"{start}.mp4", start=start)
        assert tracks(result.destination)[1] == ("aac", "eng") and not result.damage
        assert float(clips.ffprobe(result.destination)["streams"][1]["duration"]) == pytest.approx(1 - start, abs=0.05)
        assert clips.beep_time(result.destination) == pytest.approx(0.5 - start, abs=0.005)


def test_ac3_is_converted_for_browsers_unless_it_is_asked_for(tmp_path):
    source = clips.write_clip(tmp_path / "in.mkv", clips.flashing(6, 0), sound=clips.tone(0.25), sound_codec="ac3")
    for audio_codec, expected in (("auto", "aac"), ("copy", "ac3")):
        output = gputm.convert(source, tmp_path / f"{audio_codec}.mp4", audio_codec=audio_codec).destination
        assert tracks(output)[1][0] == expected


@pytest.mark.parametrize("unknown", [0, 1])
def test_a_phones_unknown_sound_is_named_and_its_aac_kept(clip, tmp_path, unknown):
    source = tmp_path / "in.mov"
    clips.ffmpeg(
        "-i", clip, *["-map", "0:v", "-map", "0:a", "-map", "0:a", "-c", "copy"], f"-c:a:{unknown}", "pcm_s16le", source
    )
    source.write_bytes(source.read_bytes().replace(b"sowt", b"apac"))
    result = gputm.convert(source, tmp_path / "out.mp4")
    assert [codec for codec, _ in tracks(result.destination)] == ["h264", "aac"]
    assert f"Track {unknown + 1} (audio" in " ".join(result.notices)


def test_a_cover_is_never_taken_for_the_video(clip, film, tmp_path):
    cover = ["-i", film.with_name("cover.jpg"), "-i", clip, "-c", "copy", "-disposition:0", "attached_pic", "-map", 0]
    clips.ffmpeg(*cover, "-map", 1, tmp_path / "in.mp4")
    assert gputm.convert(tmp_path / "in.mp4", tmp_path / "out.mp4").frames == 24
    clips.ffmpeg(*cover, "-map", "1:a", tmp_path / "song.mp4")
    with pytest.raises(gputm.Error, match="only a cover"):
        gputm.convert(tmp_path / "song.mp4", tmp_path / "none.mp4")


@pytest.mark.parametrize("name", ["out.mp4", "out.mov", "out.mkv"])
def test_a_phones_tags_and_timecode_are_kept_or_stripped(clip, tmp_path, name):
    tags = [word for pair in PHONE.items() for word in ("-metadata", "=".join(pair))]
    clips.ffmpeg(
        "-i",
        clip,
        "-c",
        "copy",
        *tags,
        "-movflags",
        "use_metadata_tags",
        "-timecode",
        "01:02:03:04",
        tmp_path / "in.mov",
    )

    def labels(path):
        facts = clips.ffprobe(path)
        return {
            key.lower(): value for each in (facts["format"], facts["streams"][0]) for key, value in each["tags"].items()
        }

    result = gputm.convert(tmp_path / "in.mov", tmp_path / name, start=0.5)
    assert labels(result.destination).items() >= {key.lower(): value for key, value in PHONE.items()}.items()
    assert labels(result.destination)["timecode"] == "01:02:03:16"
    assert "--strip-metadata" in " ".join(result.notices) and "left out" not in " ".join(result.notices)
    stripped = gputm.convert(tmp_path / "in.mov", tmp_path / name, strip_metadata=True, overwrite=True).destination
    assert not {"creation_time", "timecode", "location"} & labels(stripped).keys()
    assert not any(word in stripped.read_bytes() for word in (b"iPhone", b"48.85"))


@pytest.mark.parametrize(
    ("codec", "profile", "named", "pixels"),
    [
        ("prores", "proxy", "Proxy", "yuv422p10le"),
        ("prores", None, "HQ", "yuv422p10le"),
        ("prores", "4444", "4444", "yuv444p12le"),
        ("dnxhr", None, "DNXHR HQ", "yuv422p"),
        ("dnxhr", "hqx", "DNXHR HQX", "yuv422p10le"),
        ("dnxhr", "444", "DNXHR 444", "yuv444p10le"),
    ],
)
def test_codecs_for_editors(tmp_path, codec, profile, named, pixels):
    source = clips.write_clip(tmp_path / "in.mkv", [light.clouds(50, 256, 144)] * 2, sound=clips.tone(0.08))
    output = gputm.convert(source, tmp_path / "out.mov", codec=codec, profile=profile, audio_codec="pcm").destination
    video, sound = clips.ffprobe(output)["streams"]
    assert (video["profile"], video["pix_fmt"], video["color_transfer"], sound["codec_name"]) == (
        named,
        pixels,
        "bt709",
        "pcm_s24le",
    )
    clips.assert_decodes_cleanly(output)


def test_the_default_mp4_plays_with_sound_in_a_browser(film, tmp_path, browser):
    output = gputm.convert(film, tmp_path / "out.mp4").destination
    page = browser.new_page()
    page.goto(output.as_uri())
    page.evaluate("document.querySelector('video').play()")
    page.wait_for_function("document.querySelector('video').ended")
    played = page.evaluate(
        "(v => [v.videoWidth, v.webkitAudioDecodedByteCount, v.error])(document.querySelector('video'))"
    )
    assert played[0] == 64 and played[1] > 0 and not played[2]
