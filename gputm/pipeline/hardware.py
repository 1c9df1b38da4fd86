"""Moves each end of a job onto the card where that works, and says so where it does not."""

from collections.abc import Callable
from dataclasses import replace

import av

from gputm.errors import Error
from gputm.media import nvidia
from gputm.media.encoder_settings import EncoderWishes, choose_encoder
from gputm.media.geometry import UPRIGHT
from gputm.media.reader import Reader
from gputm.pipeline.plan import Plan


def with_nvenc(plan: Plan, wishes: EncoderWishes, device: int, notify: Callable[[str], None]) -> Plan:
    software, geometry = plan.video.encoder, plan.video.geometry
    if software.name.endswith("_nvenc"):
        return replace(plan, video=replace(plan.video, encoder=nvidia.on_card(software, device)))
    if wishes.encoder:
        return plan
    if software.codec not in nvidia.NVENC_CODECS:
        reason = f"NVENC does not write {software.codec}"
    elif wishes.options:
        reason = "--encoder-option is for it unless --encoder names another"
    elif wishes.crf == 0:
        reason = "NVENC has no equal of --crf 0"
    else:
        try:
            wanted = choose_encoder(replace(wishes, encoder=f"{software.codec}_nvenc"), plan.container, notify)
        except Error:
            reason = "this build of PyAV has no NVENC for it"
        else:
            settings = nvidia.on_card(wanted, device)
            failure = nvidia.why_no_nvenc(settings, geometry.width, geometry.height)
            if not failure:
                return replace(plan, video=replace(plan.video, encoder=settings))
            reason = f"{settings.name} does not start ({failure})"
    notify(f"Encoding in software with {software.name}: {reason}.")
    return plan


def nvdec_reader(plan: Plan, software: Reader, device: int, notify: Callable[[str], None]) -> Reader | None:
    """A second reader of the same file, if the card decodes its first frame."""
    codec = software.video.codec_context.codec.canonical_name
    if codec not in nvidia.NVDEC_CODECS:
        reason = f"gputm has no NVDEC decoder for {codec}"
    elif plan.preparation.turn != UPRIGHT:
        reason = "the picture must be turned for this container"
    elif not software.can_reopen:
        reason = "the input can be read only once"
    else:
        try:
            return software.reopened(lambda decoder: nvidia.decoder_like(decoder, device))
        except (Error, av.FFmpegError, ValueError, RuntimeError):  # the last two where PyAV lacks NVDEC
            reason = f"NVDEC does not start for {codec} in {plan.contents.video.pixel_format}"
    notify(f"Decoding in software: {reason}.")
    return None
