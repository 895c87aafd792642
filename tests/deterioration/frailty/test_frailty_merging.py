from collections import Counter

import numpy as np
import pytest

from infralife.deterioration.frailty.histories import PairHistories
from infralife.deterioration.spec import ModelSpec
from infralife.records.pairs import Labels, Pairs


@pytest.mark.parametrize("seed", range(5))
def test_merged_histories_hold_exactly_each_assets_records(seed):
    rng = np.random.default_rng(seed)
    start = rng.integers(2, size=900).astype(np.int8)
    end = start + rng.integers(2, size=900).astype(np.int8)
    interval, age, count = rng.integers(1, 3, (3, 900)).astype(float)
    codes = 2 * rng.integers(500, size=900).astype(np.uint32)
    asset = Labels(codes, tuple(map(str, range(1000))))
    pairs = Pairs(("a", "b", "c"), start, end, interval, count=count, asset=asset, age=age)
    histories = PairHistories.from_pairs(pairs, ModelSpec(mixture=True, ageing=True))

    expected = {}
    for code, weight, *record in zip(codes, count, start, end, interval, age, strict=True):
        expected.setdefault(code, Counter())[tuple(record)] += weight
    times = (np.round(column * histories.unit, 9) for column in (histories.interval, histories.age))
    records = list(zip(zip(histories.start, histories.end, *times, strict=True), histories.weight, strict=True))
    found = {
        code: dict(records[histories.bounds[history] : histories.bounds[history + 1]])
        for code, history in zip(histories.asset_codes, histories.asset_history, strict=True)
    }
    assert found == expected
    assert sorted(histories.copies) == sorted(Counter(frozenset(one.items()) for one in expected.values()).values())
    assert histories.exits.tolist() == [count[(start <= grade) & (end > grade)].sum() for grade in (0, 1)]
