"""Joins sources, the mapper and sinks."""
