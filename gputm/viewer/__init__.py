"""The live preview: a source, a renderer and a recorder, behind a small web server."""
