import json

import numpy as np
import pytest

from infralife.files.output import replacing, strict_json, write_csv


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    target = tmp_path / "result.txt"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("result.txt", "old")]


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "out.csv", ["=name"], [["=1+1", " @x", "007", -1.5, float("nan")]])
    assert (tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines() == ["'=name", "'=1+1,' @x,007,-1.5,"]


def test_json_has_null_for_what_is_not_finite():
    assert json.loads(strict_json({1: np.array([np.nan, np.inf, 2])})) == {"1": [None, None, 2]}
