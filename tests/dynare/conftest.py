import pytest

import ral


@pytest.fixture
def read(tmp_path):
    """Reads a text as m.mod, with other files beside it."""

    def read(text, beside=None, **options):
        for name, content in {"m.mod": text, **(beside or {})}.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return ral.read_mod(tmp_path / "m.mod", **options)

    return read
