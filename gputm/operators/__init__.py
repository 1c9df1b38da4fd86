"""Tone mapping operators as data: each turns a scene's histogram into a curve. They know no back end."""
