import numba
import pytest

from infralife import compiling


def twice(value):
    return 2 * value


@pytest.mark.parametrize(("suffix", "size"), [("nbi", 0), ("nbc", 50)])
def test_a_damaged_cache_is_mended(monkeypatch, tmp_path, suffix, size):
    def run():
        kernel = compiling.njit()(twice)
        assert kernel(4) == 8
        return bool(kernel.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert [run(), run()] == [False, True]
    [path] = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:size])
    assert [run(), run()] == [False, True]
