"""Compiled code on disk: one file, written whole or not at all, that says what source it came from."""

import contextlib
import hashlib
import uuid
from pathlib import Path


def _seal(fingerprint: str, content: bytes) -> bytes:
    return hashlib.sha256(fingerprint.encode() + content).digest()


def load(path: Path, fingerprint: str) -> bytes | None:
    """The content, unless the file is missing, damaged, or from another source."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    size = hashlib.sha256().digest_size
    return data[size:] if data[:size] == _seal(fingerprint, data[size:]) else None


def save(path: Path, fingerprint: str, content: bytes) -> None:
    """A failure costs only the next process's time."""
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_seal(fingerprint, content) + content)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
