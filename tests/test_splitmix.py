import numpy as np

from infralife import splitmix


def test_the_words_are_splitmix64s_in_numpy_and_in_kernels():
    first_from_zero = 0xE220A8397B1DCDAF
    assert splitmix.word(np.zeros(1, np.uint64), 1).tolist() == [first_from_zero]
    assert splitmix.uniform(np.uint64(0), 1) == ((first_from_zero >> 12) + 0.5) / 2**52
