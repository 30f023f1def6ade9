import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fmp_actors.graph.numbering import renumber, sort_by_key


@given(
    lists=st.lists(st.lists(st.integers(0, 300)), min_size=1, max_size=3),
    stride=st.sampled_from([1, 2**40]),
)
def test_dense_and_sparse_numbers_get_their_ranks(lists, stride):
    arrays = [stride * np.array(each, np.int64) for each in lists]
    numbers, positions = renumber(*arrays)
    assert numbers.tolist() == sorted(set(np.concatenate(arrays).tolist()))
    assert [numbers[each].tolist() for each in positions] == [each.tolist() for each in arrays]


@given(keys=st.lists(st.integers(0, 6)))
def test_equal_keys_keep_their_order(keys):
    order, starts = sort_by_key(np.array(keys, int), 8)
    assert order.tolist() == sorted(range(len(keys)), key=keys.__getitem__)
    assert starts.tolist() == [sum(key < bound for key in keys) for bound in range(9)]
