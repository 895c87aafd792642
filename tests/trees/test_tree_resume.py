import shutil

import numpy as np
import pytest
from safetensors.numpy import save_file
from scipy import stats

from infralife import InputError
from infralife.trees import EventTree, grow_tree, load_tree, rank_options

EVENTS = {"x": stats.lognorm(0.5), "y": stats.uniform()}


class Model:
    def __init__(self, fails_after=np.inf, failure=KeyboardInterrupt):
        self.seen, self.fails_after, self.failure = [], fails_after, failure

    def __call__(self, x, y):
        if len(self.seen) > self.fails_after:
            raise self.failure
        self.seen.extend(zip(x, y, strict=True))
        return np.maximum(x, 2 * y)


@pytest.mark.parametrize("rule", ["auto", "bisect", "equal-mass"])
def test_a_crashed_run_resumes_to_the_same_tree(tmp_path, rule):
    first, second, settings = Model(100, RuntimeError), Model(), {"rule": rule, "max_scenarios": 300}
    with pytest.raises(RuntimeError):
        grow_tree(EventTree(EVENTS, first), resume=tmp_path / "run", **settings)
    resumed = grow_tree(EventTree(EVENTS, second), resume=tmp_path / "run", **settings)
    whole = grow_tree(EventTree(EVENTS, Model()), **settings)
    assert (resumed.mean, resumed.n_evaluations) == (whole.mean, whole.n_evaluations)
    assert resumed.n_reused == len(first.seen) == whole.n_evaluations - len(second.seen)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_a_larger_budget_reuses_every_evaluation(tmp_path):
    small = grow_tree(EventTree(EVENTS, Model()), max_scenarios=150, resume=tmp_path / "run")
    large = grow_tree(EventTree(EVENTS, Model()), max_scenarios=300, resume=tmp_path / "run")
    assert large.n_reused == small.n_evaluations > 140


def test_interrupted_options_are_ranked_as_far_as_they_got(tmp_path):
    tree = EventTree(EVENTS, options={"a": "x + y", "b": Model(40), "c": "x"})
    ranking = rank_options(tree, max_scenarios=100, resume=tmp_path / "run")
    assert list(ranking.results) == ["b", "a"]
    assert "not ranked: c" in ranking.warnings[0]
    tree.evaluations["b"].fails_after = np.inf
    again = rank_options(tree, max_scenarios=100, resume=tmp_path / "run")
    assert [again.results[name].n_reused for name in "abc"] == [100, ranking.results["b"].n_evaluations, 0]


@pytest.mark.parametrize(
    "other",
    [
        EventTree(EVENTS, "x - y"),
        EventTree(EVENTS, "x + y", tail=0.01),
        EventTree(EVENTS | {"x": stats.lognorm(0.6)}, "x + y"),
        EventTree(EVENTS, Model()),
    ],
)
def test_a_different_tree_is_refused(tmp_path, other):
    grow_tree(EventTree(EVENTS, "x + y"), max_scenarios=10, resume=tmp_path / "run")
    with pytest.raises(InputError, match="belongs to a different tree"):
        grow_tree(other, resume=tmp_path / "run")


def test_other_files_are_refused_and_left_alone(tmp_path):
    tree, path = EventTree(EVENTS, "x + y"), tmp_path / "run"
    path.write_text("my notes")
    with pytest.raises(InputError, match="not a resume file"):
        grow_tree(tree, resume=path)
    assert path.read_text() == "my notes"
    save_file({}, path, {"format": "infralife tree evaluations", "format_version": "2"})
    with pytest.raises(InputError, match="needs a newer infralife"):
        grow_tree(tree, resume=path)


def test_the_first_resume_format_still_opens(root, tmp_path):
    formats = root / "tests" / "fixtures" / "formats"
    path = shutil.copy(formats / "tree_resume_v1.safetensors", tmp_path)
    result = grow_tree(
        load_tree(formats / "tree_v1.yaml"), option="積", rule="equal-mass", max_scenarios=8, resume=path
    )
    assert (result.n_reused, result.mean) == (8, pytest.approx(7.5))


def counted(factor):
    calls = 0

    def scaled(x):
        nonlocal calls
        calls += 1
        return factor * x

    return scaled


@pytest.mark.parametrize("make", [counted, lambda factor: lambda x, by=factor: by * x])
def test_functions_from_one_factory_are_told_apart(make, tmp_path):
    def grow(function):
        return grow_tree(EventTree({"x": {"sample": [1, 2]}}, function), max_scenarios=9, resume=tmp_path / "run")

    double = make(2)
    assert grow(double).n_evaluations == grow(double).n_reused
    with pytest.raises(InputError, match="a different tree"):
        grow(make(3))
