import json
from dataclasses import replace

import numpy as np
import pytest

from infralife import InputError
from infralife.deterioration.model import DeteriorationModel, Term
from infralife.deterioration.storage.files import SavedModel, load_model, save_model
from infralife.records.pairs import Stock

PLAIN = SavedModel(DeteriorationModel(("a", "b", "c"), np.array([1 / 3, np.inf]), np.eye(2) / 7), "bayes")


@pytest.fixture
def frozen(root):
    return root / "tests/fixtures/formats/model_v1.json"


def test_version_1_opens(frozen):
    saved = load_model(frozen, group="北部")
    model, stock = saved.model, saved.stock
    assert (saved.method, saved.summary["n_pairs"], model.grades) == ("mle", 420, ("Ⅰ", "Ⅱ", "Ⅲ", "Ⅳ"))
    assert (model.rates.tolist(), model.shape, model.exponent) == ([0.02, 0.03, 0.025], 2.5, 1.2)
    assert model.terms == (Term("traffic", mean=500.0), Term("site", "coast", 0.4, "inland"))
    assert model.coefficients.tolist() == [[1e-4, 2e-4, 0], [0.5, 0.5, 0.5]]
    assert model.covariance[4, 4] == 0.0004
    assert (model.effects.assets[2], model.effects.mean[2], model.effects.sd[2]) == ("=1+1", 1.8, 0.7)
    assert model.effects.interval[2].tolist() == [0.7, 3.4]
    assert stock.assets == ("007", "<script>", "=1+1", "桜橋")
    assert (stock.grade[1], stock.year[1], stock.age[1], stock.covariates["traffic"][1]) == (1, 2021.25, 35, 300)
    assert stock.covariates["site"].names[stock.covariates["site"].codes[1]] == "coast"


def test_unbounded_unknown_and_infinite_values_open(frozen):
    model = load_model(frozen, group="thin").model
    np.testing.assert_equal(model.rates, [0.1, 0, np.nan])
    assert (model.shape, model.exponent) == (np.inf, None)
    assert np.isnan(model.covariance).sum() == 15


def test_saving_again_loses_nothing_and_is_strict_json(frozen, tmp_path):
    save_model(tmp_path / "again.json", {group: load_model(frozen, group=group) for group in ("北部", "thin")})
    again = json.loads((tmp_path / "again.json").read_bytes(), parse_constant=pytest.fail)
    for model in again["models"]:
        assert [model.pop(key) for key in ("hidden", "time_unit", "inspection_interval")] == [None] * 3
        for key in ("size", "size_name", "from_pairs"):
            assert not (model["stock"] or {}).pop(key, None)
    assert again == json.loads(frozen.read_bytes()) | {"format_version": 2}


def test_version_2_opens_and_saves_as_it_was(root, tmp_path):
    path = root / "tests/fixtures/formats/model_v2.json"
    saved = load_model(path)
    hidden = saved.model.hidden
    assert (saved.time_unit, saved.inspection_interval, saved.stock.size_name) == ("years", 5, "deck area")
    np.testing.assert_equal(saved.stock.size, [120.5, np.nan])
    assert (hidden.phases, hidden.repair_shape, hidden.misgrading.tolist()) == (2, 1.5, [0.03125, 0.0625])
    assert hidden.unrecorded_repairs[2].tolist() == [0.09375, 0.03125, 0]
    assert (hidden.recorded[0].kind, hidden.recorded_repairs[2].tolist()) == ("補修", [0.05, 0.025, 0.025])
    assert (hidden.beliefs.assets[1], hidden.beliefs.states[1, 4]) == ("桜橋", 0.75)
    save_model(tmp_path / "again.json", saved)
    assert json.loads((tmp_path / "again.json").read_bytes()) == json.loads(path.read_bytes())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"phases": 2', '"phases": 1', "belief_by_reading must have 3 rows of 3"),
        ('"too_bad": 0.0625', '"too_bad": 0.99', "more than 1"),
        ("[0.75,0.25,0.0]", "[0.75,0.0,0.25]", "no better grade"),
        ("[0.25,0.5,0.25,0.0,0.0]", "[0.25,0.5,0.5,0.0,0.0]", "do not add up to 1"),
        ('"rates": [0.1,0.05]', '"rates": [0.1,null]', "finite rate"),
    ],
)
def test_damaged_hidden_parts_are_named(root, tmp_path, old, new, message):
    text = (root / "tests/fixtures/formats/model_v2.json").read_text("utf-8")
    (tmp_path / "damaged.json").write_text(text.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=message):
        load_model(tmp_path / "damaged.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_numbers_come_back_exactly_under_any_name_and_unicode_encoding(tmp_path, encoding):
    path = tmp_path / "model"
    save_model(path, PLAIN)
    path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    model = load_model(path).model
    assert (model.rates.tolist(), model.covariance[0, 0]) == ([1 / 3, np.inf], 1 / 7)


def test_a_stock_takes_little_more_than_its_names(tmp_path):
    stock = Stock(tuple(f"{n:06}" for n in range(5000)), np.zeros(5000, np.int8))
    save_model(tmp_path / "m.json", replace(PLAIN, stock=stock))
    assert (tmp_path / "m.json").stat().st_size < 12 * 5000


def test_groups_must_be_chosen(frozen, tmp_path):
    with pytest.raises(InputError, match=r"--group \(北部, thin\)"):
        load_model(frozen)
    with pytest.raises(InputError, match="did you mean 'thin'"):
        load_model(frozen, group="thn")
    save_model(tmp_path / "m.json", PLAIN)
    with pytest.raises(InputError, match="no groups"):
        load_model(tmp_path / "m.json", group="thin")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 3', "needs a newer infralife"),
        ("infralife deterioration model", "another program's", "not a saved model"),
        ("[0.02,0.03,0.025]", "[0.02,0.03]", "rates has 2 entries where 3 are needed"),
        ("[0.02,0.03,0.025]", "[0.02,-1,0.025]", r"rates\[1\]"),
        ("[0.02,0.03,0.025]", "[0.02,NaN,0.025]", r"rates\[1\]"),
        ("[0.02,0.03,0.025]", "[0.02,0.03,", "damaged or cut short.*line 8"),
        ('"exponent": 1.2', '"exponent": null', "covariance has 11 entries where 10"),
        ('"exponent": 1.2', '"exponent": 1.2, "exponent": 2', "'exponent' is repeated"),
        ('"exponent": 1.2', '"exponet": 1.2', "did you mean 'exponent'"),
        ("[[0.01,", "[[-0.01,", "negative variance"),
        ('"grade": [0,1,2,3]', '"grade": [0,1,2,4]', "beyond the 4 grades"),
        ('"grade": [0,1,2,3]', '"grade": [0,1,2]', "grade has 3 entries where 4"),
        ("[0,1,1,0]", "[0,1,2,0]", "beyond the 2 names"),
        ('"thin"', '"北部"', "a group of its own"),
    ],
)
def test_damage_is_named(frozen, tmp_path, old, new, message):
    path = tmp_path / "damaged.json"
    path.write_text(frozen.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=rf"damaged\.json.*{message}"):
        load_model(path, group="北部")


@pytest.mark.parametrize("content", [b"from,to,dt\n1,2,5\n", b"[1]", b'{"rates": [1]}', b"\x89PNG\xff", b"[" * 10**5])
def test_a_foreign_file_is_named(tmp_path, content):
    (tmp_path / "other.json").write_bytes(content)
    with pytest.raises(InputError, match=r"other\.json: not a saved model"):
        load_model(tmp_path / "other.json")


def test_a_model_that_would_not_open_is_not_written(tmp_path):
    with pytest.raises(InputError, match="cannot be saved"):
        save_model(tmp_path / "m.json", SavedModel(replace(PLAIN.model, covariance=np.eye(3)), "mle"))
    assert not list(tmp_path.iterdir())
