import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from infralife.errors import InputError
from infralife.records import read_records
from infralife.records.parsing.scales import ROMAN

SPELLINGS = [
    str,
    lambda n: f" {n}.0",
    lambda n: "".join(chr(ord(digit) + 0xFEE0) for digit in str(n)),
    lambda n: ROMAN[n - 1],
    lambda n: ROMAN[n - 1].lower(),
    lambda n: chr(ord("Ⅰ") + n - 1),
    lambda n: f"{chr(ord('Ⅰ') + n - 1)}（予防保全段階）",
    lambda n: f"{n} - Fair",
]


def pairs_of(start, end, **options):
    return read_records({"from": start, "to": end, "dt": [1] * len(start)}, **options).pairs


@given(st.lists(st.tuples(st.integers(1, 11), st.integers(1, 11)), min_size=1), st.randoms(use_true_random=False))
def test_spellings_mix_freely(steps, random):
    start, end = [a for a, _ in steps], [min(12, a + b) for a, b in steps]
    pairs = pairs_of(*([random.choice(SPELLINGS)(n) for n in column] for column in (start, end)))
    assert (pairs.start + 1).tolist() == start
    assert (pairs.end + 1).tolist() == end
    assert len(pairs.grades) == max(end)


@given(st.lists(st.floats(0, 100), min_size=1))
def test_cuts_agree_with_counting(values):
    pairs = pairs_of([100] * len(values), values, cuts=[80, 70, 60])
    assert pairs.end.tolist() == [sum(value < cut for cut in (80, 70, 60)) for value in values]


@pytest.mark.parametrize(
    ("start", "end", "options", "labels", "positions"),
    [
        ([1, 1], [1, 4], {}, "1 2 3 4", [0, 3]),
        ([2], [3], {}, "1 2 3", [2]),
        ([1], [1], {}, "1 2", [0]),
        ([1], [2], {"grades": 4}, "1 2 3 4", [1]),
        (["Ⅰ"], ["Ⅲ"], {}, "Ⅰ Ⅱ Ⅲ", [2]),
        (["I"], ["III"], {}, "I II III", [2]),
        (["A", "a"], ["ｃ", "B"], {}, "A B C", [2, 1]),
        (["C"], ["A"], {"best": "high"}, "C B A", [2]),
        ([5], [3], {"best": "high"}, "5 4 3", [2]),
        (["Good"], ["POOR"], {"grades": "good,fair,poor"}, "good fair poor", [2]),
        (["none"], ["A+"], {"grades": ["none", "A+", "A-"]}, "none A+ A-", [1]),
        (["Ⅱa"], ["IIb"], {"grades": "I,IIa,IIb,III"}, "I IIa IIb III", [2]),
        ([9, 8], [7, 2], {"grades": "9+8,7,bad=6-0"}, "9+8 7 bad", [1, 2]),
        ([1], [4], {"grades": [1, [2, 3], [4, 5]]}, "1 2+3 4+5", [2]),
        ([9], [7], {"grades": "9-6"}, "9 8 7 6", [2]),
        ([1.0], [4.0], {"cuts": "2.5,4"}, "<2.5 2.5-4 >=4", [2]),
        (["CS1"], ["Grade 3"], {}, "1 2 3", [2]),
        (["Ⅰ判定"], ["健全度Ⅲ"], {}, "Ⅰ Ⅱ Ⅲ", [2]),
        (["CS1"], ["cs3"], {"grades": "CS1,CS2,CS3"}, "CS1 CS2 CS3", [2]),
        (["A"], ["B"], {"grades": "A-D"}, "A B C D", [1]),
        ([1, 1], [2, 99], {"missing": 99}, "1 2", [1]),
    ],
)
def test_scales(start, end, options, labels, positions):
    pairs = pairs_of(start, end, **options)
    assert (" ".join(pairs.grades), pairs.end.tolist()) == (labels, positions)


@pytest.mark.parametrize(
    ("start", "end", "options", "cause"),
    [
        ([1, 1], [2, "abc"], {}, "row 2, column 'to': 'abc' is not one of the grades"),
        ([1], [13], {}, "limit of 12 grades"),
        ([1], [2.5], {}, "--cuts"),
        ([1], [-1], {}, "negative"),
        ([1], [5], {"grades": 4}, "not one of the grades"),
        (["good"], ["poor"], {}, "--grades"),
        (["G"], ["F"], {}, "--grades"),
        ([1], [2], {"grades": "1-2,2-3"}, "in two grades"),
        ([1], [2], {"grades": 10**9}, "2 to 12"),
        ([1], [2], {"cuts": "1,3,2"}, "in order"),
        ([1], [2], {"cuts": 2}, "--best"),
        ([5] * 9, [4] * 9, {}, "direction.*--best high"),
        ([55] * 9, [95] * 9, {"cuts": "80,70,60"}, "direction"),
    ],
)
def test_faults(start, end, options, cause):
    with pytest.raises(InputError, match=cause):
        pairs_of(start, end, **options)


def test_doubtful_codes_are_pointed_out():
    assert "--missing 0" in read_records(([0, 1], [1, 2], [1, 1])).warnings[0]
    assert "'9' stands far" in read_records(([1, 1], [2, 9], [1, 1])).warnings[0]


def test_a_survey_whose_old_assets_look_best_is_upside_down():
    age = np.arange(1, 101)
    survey = {"age": age, "grade": 5 - age // 25}
    with pytest.raises(InputError, match="--best high"):
        read_records(survey)
    assert read_records(survey, best="high").pairs.end.tolist() == (age // 25).tolist()
