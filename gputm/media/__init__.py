"""Containers and codecs. Nothing else in gputm knows them."""
