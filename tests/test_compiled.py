"""The disk cache of compiled code is used when sound, and rebuilt when damaged or stale."""

import importlib
import sys

import pytest

MAIN = """
from qkl._compiled import cached
from cache_helper import offset

@cached()
def shifted(x):
    return x + offset()
"""
HELPER = "import numba\noffset = numba.njit(lambda: {})"


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Imports the function afresh and calls it: its answer, and whether the cache served it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "cache_main.py").write_text(MAIN)
    (tmp_path / "cache_helper.py").write_text(HELPER.format(1))

    def call_(x=1):
        shifted = importlib.import_module("cache_main").shifted
        answer = shifted(x)
        del sys.modules["cache_main"], sys.modules["cache_helper"]
        return answer, bool(shifted.stats.cache_hits)

    assert call_() == (2, False)
    return call_


def flip_bits(content):
    at = len(content) // 8
    return content[:at] + bytes(b ^ 255 for b in content[at:][:8]) + content[at + 8 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[::-1], flip_bits]
)
def test_a_damaged_cache_is_rebuilt(call, tmp_path, suffix, damage):
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [call(), call()] == [(2, False), (2, True)]


def test_code_for_another_signature_is_not_run(call, tmp_path):
    call(0.5)
    for_int, for_float = sorted(tmp_path.rglob("*.nbc"))
    for_float.write_bytes(for_int.read_bytes())
    assert call(0.5) == (1.5, False)


def test_a_change_to_a_neighbouring_file_is_noticed(call, tmp_path):
    (tmp_path / "cache_helper.py").write_text(HELPER.format(2))
    assert [call(), call()] == [(3, False), (3, True)]


def changed(*arguments):
    raise TypeError("takes other arguments now")


@pytest.mark.parametrize(
    ("name", "new"),
    [
        ("FunctionCache", None),
        ("IndexDataCacheFile", None),
        ("FunctionCache.__init__", changed),
        ("FunctionCache._load_overload", changed),
        ("IndexDataCacheFile.load", changed),
    ],
)
def test_a_change_inside_numba_costs_only_the_cache(call, monkeypatch, name, new):
    monkeypatch.setattr(f"numba.core.caching.{name}", new)
    assert call() == (2, False)


def test_a_change_to_how_numba_saves_costs_only_the_cache(call, monkeypatch):
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", changed)
    assert [call(0.5), call(0.5)] == [(1.5, False)] * 2
