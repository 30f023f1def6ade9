import pytest

import fmp_actors as fmp
from fmp_actors.solver.options import Options
from tests.oracle import assert_exact


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "fast"}, "auto or exact"),
        ({"method": "approx", "k": -1}, "k must be"),
        ({"method": "approx", "k": 1.5}, "k must be"),
        ({"method": "exact", "k": 3}, "k is for approx"),
        ({"method": "lbp", "k": 3}, "no feedback nodes"),
        ({"method": "lbp", "inner": "cg"}, "always BP"),
        ({"k": 1, "feedback": [0]}, "not both"),
        ({"feedback": [1, 1]}, "node 1 twice"),
        ({"feedback": [-1]}, "index -1"),
        ({"feedback": [0.5]}, "whole numbers"),
        ({"partitions": 0}, "at least 1"),
        ({"partitions": [0, 1]}, "2 entries"),
        ({"partitions": [-1] * 9}, "0 or more"),
        ({"tol": 0}, "tol must be"),
        ({"tol": float("nan")}, "tol must be"),
        ({"damping": 1}, "damping must be"),
        ({"max_iter": 0}, "max_iter must be"),
        ({"memory": "plenty"}, "such as 8GB"),
        ({"backend": "inline", "address": "127.0.0.1:1"}, "never uses"),
    ],
)
def test_a_bad_option_is_refused_with_its_cause(options, cause):
    with pytest.raises(fmp.InputError, match=cause):
        fmp.solve(fmp.gallery.grid(3), **options)


@pytest.mark.parametrize(("text", "size"), [("8GB", 8e9), ("512 MiB", 2**29), ("1e6", 1e6)])
def test_memory_may_have_a_unit(text, size):
    assert Options(memory=text).memory_bytes() == size


@pytest.mark.parametrize("partitions", [1000, [70, 3, 3, 10**12, 70, 3, 3, 3, 3]])
def test_partitions_may_outnumber_the_nodes_or_have_gaps(partitions):
    model = fmp.gallery.grid(3)
    assert_exact(fmp.solve(model, partitions=partitions), model)


def test_a_model_takes_no_second_potential():
    with pytest.raises(fmp.InputError, match="its own h"):
        fmp.solve(fmp.gallery.grid(1), [1.0])


def test_an_assignment_may_be_an_iterator():
    result = fmp.solve(fmp.gallery.grid(2), partitions=iter([0, 0, 1, 1]))
    assert "2 partitions" in str(result)
