"""Frames in; verdicts and output frames out. Streaming, within a bounded window."""
