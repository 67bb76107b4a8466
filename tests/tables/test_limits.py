import gc
import tracemalloc

import pytest

import qkl
from qkl.tables import _delimited, _files, _grid


@pytest.mark.parametrize(
    ("module", "unit"), [(_files, "bytes"), (_grid, "cells"), (_grid, "columns")]
)
def test_each_limit_is_named(read, monkeypatch, module, unit):
    monkeypatch.setattr(module, f"MAX_{unit.upper()}", 2)
    with pytest.raises(qkl.InputError, match=f"{unit}, and the limit is 2"):
        read("a,b,y\n1,2,3\n")


@pytest.mark.parametrize("between", [",", " "])
def test_a_table_at_the_limit_is_read_and_one_row_more_is_not(read, monkeypatch, between):
    monkeypatch.setattr(_delimited, "MAX_CELLS", 8)
    content = "x,y\n1,2\n5,3\n4,9\n".replace(",", between)
    assert read(content).y.tolist() == [2, 3, 9]
    with pytest.raises(qkl.InputError, match="at least 10 cells"):
        read(content + f"7{between}7\n")


def test_a_table_just_over_the_limit_is_refused_before_its_cells_are_made(read):
    content = b"a,b,c,d,y\n" + b"10,20,30,40,50\n" * 5_000_000
    tracemalloc.start()
    try:
        with pytest.raises(qkl.InputError, match="25,000,005 cells, and the limit is 25,000,000"):
            read(content)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 600e6  # the buffer for the largest file, where the cells would take 1.9 GB


@pytest.mark.parametrize("enabled", [False, True])
def test_the_garbage_collector_is_left_as_it_was_found(read, enabled):
    (gc.enable if enabled else gc.disable)()
    try:
        read("x,y\n1,2\n2,5\n4,4\n")
        assert gc.isenabled() == enabled
        with pytest.raises(qkl.InputError, match="empty"):
            read("")
        assert gc.isenabled() == enabled
    finally:
        gc.enable()
