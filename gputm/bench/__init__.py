"""`gputm bench`: throughput of each stage, the mapper and whole conversions, beside their limits and peers."""
