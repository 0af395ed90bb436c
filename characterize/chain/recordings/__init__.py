"""Recordings: read from users' files, resampled, and written back. All of it streams."""

from characterize.chain.recordings.reading import open_recording
from characterize.chain.recordings.recording import Recording
from characterize.chain.recordings.writing import RecordingWriter

__all__ = ["Recording", "RecordingWriter", "open_recording"]
