import pytest

from riskdeck import ReadOptions, read_table


@pytest.fixture
def read(tmp_path):
    """``read("a,b\\n1,2", decimal="comma")`` saves text or bytes as ``input.csv`` and reads it."""

    def save_and_read(content, **options):
        path = tmp_path / "input.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, ReadOptions(**options))

    return save_and_read


@pytest.fixture
def column(read):
    """A table whose column ``x`` holds ``cells``, beside a column of names."""

    def build(cells, separator="\t", **options):
        rows = [f'firm{number}{separator}"{cell}"' for number, cell in enumerate(cells)]
        return read("\n".join([f"id{separator}x", *rows]), **options)

    return build
