"""Colour science in float64. It imports nothing else of gputm."""
