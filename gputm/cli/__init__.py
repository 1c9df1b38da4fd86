"""The command line. Its modules import the rest of gputm only when a command runs."""
