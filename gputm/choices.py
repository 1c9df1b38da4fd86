"""The words that options take. It imports nothing, so that `--help` answers at once."""

BACKENDS = ("auto", "cpu", "cuda", "reference")
CODECS = ("h264", "hevc", "av1", "prores", "ffv1")
PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow")
TRANSFERS = ("pq", "hlg", "linear", "sdr")
PRIMARIES = ("bt2020", "p3", "bt709")
RANGES = ("limited", "full")
