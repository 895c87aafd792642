import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from infralife import InputError
from infralife.trees import EventTree, grow_tree, load_tree

RULES = ["auto", "bisect", "equal-width", "equal-mass"]
UNIT = stats.uniform()
OIL_MEAN = 3566.57


@pytest.fixture(scope="module")
def oil(root):
    return load_tree(root / "examples" / "oilfields.yaml")


def branches(*pairs):
    return {"branches": [{"value": value, "probability": probability} for value, probability in pairs]}


@pytest.mark.parametrize(
    ("rule", "budget", "mean", "counts"),
    [
        ("equal-width", 729, 3918.08, [9, 9, 9]),
        ("equal-mass", 729, 3381.38, [9, 9, 9]),
        ("bisect", 720, 3740.69, [8, 15, 6]),
    ],
)
def test_grid_rules_give_the_recomputed_figures(oil, rule, budget, mean, counts):
    result = grow_tree(oil, rule=rule, max_scenarios=budget)
    assert result.mean == pytest.approx(mean, abs=0.006)
    assert list(result.branches.values()) == counts
    assert result.n_scenarios == result.n_evaluations == budget
    assert abs(result.mean - OIL_MEAN) <= result.error < 0.25 * OIL_MEAN


def test_bisection_worked_by_hand():
    result = grow_tree(EventTree({"x": UNIT}, "x**2"), rule="bisect", max_scenarios=4)
    assert result.values[:, 0] == pytest.approx([0, 0.5, 0.75, 1])
    assert result.probabilities == pytest.approx([0.25, 0.375, 0.25, 0.125])
    assert [step.mean for step in result.history] == pytest.approx([0.5, 0.375, 0.359375])


def test_starting_branches_are_values_for_bisect_and_cuts_for_auto():
    tree = EventTree({"x": {"distribution": UNIT, "start": [0.3]}}, lambda x: x > 0.3)
    assert grow_tree(tree, rule="bisect", max_scenarios=3).values[:, 0] == pytest.approx([0, 0.3, 1])
    assert grow_tree(tree, max_scenarios=20).mean == pytest.approx(0.7, abs=1e-12)
    assert "does not use the starting branches" in " ".join(grow_tree(tree, rule="equal-mass").warnings)


def test_auto_finds_the_oil_mean_early_and_keeps_it(oil):
    result = grow_tree(oil, max_scenarios=3_000)
    assert all(abs(step.mean / OIL_MEAN - 1) < 6e-4 for step in result.history if step.n_evaluations >= 100)
    assert grow_tree(oil, max_scenarios=200, seed=5).mean == pytest.approx(OIL_MEAN, rel=6e-4)
    assert result.uncut_mean == pytest.approx(4619.2, abs=0.1)
    assert result.tail_mass == pytest.approx(1 - 0.9544**3)
    assert "about 4619.2" in result.warnings[-1]


@pytest.mark.parametrize(
    ("formula", "truth", "within"),
    [
        ("x + y > 1.5", 1 / 8, 0.02),
        ("abs(x - y) + z", 5 / 6, 0.005),
        ("((2*x - 1) * (2*y - 1) * (2*z - 1))**2", 1 / 27, 1e-5),
        ("x + y + 50 * (z > 0.99)", 1.5, 1e-5),
        ("x + 50 * y * (0.2 < z <= 0.3)", 3, 1e-5),
    ],
)
def test_auto_is_close_and_states_an_honest_error(formula, truth, within):
    for seed in range(3):
        result = grow_tree(EventTree(dict.fromkeys("xyz", UNIT), formula), max_scenarios=600, seed=seed)
        assert abs(result.mean - truth) <= min(result.error, within * truth)
        assert result.error < 6 * within * truth


def test_auto_covers_a_rare_jump_that_it_was_not_told_of():
    tree = EventTree(dict.fromkeys("xyz", UNIT), lambda x, y, z: x + y + 50 * (z > 0.99))
    results = [grow_tree(tree, max_scenarios=600, seed=seed) for seed in range(30)]
    means, errors = np.array([(result.mean, result.error) for result in results]).T
    # Without the jump the mean is 1. One run scatters by 0.11, and one in eight misses its stated error.
    assert means.mean() == pytest.approx(1.5, abs=0.1)
    assert np.mean(np.abs(means - 1.5) <= errors) > 0.55
    assert np.median(errors) < 0.3


def test_auto_does_not_trust_a_perfect_fit_that_a_probe_contradicts():
    tree = EventTree(dict.fromkeys("xy", UNIT), lambda x, y: x + y + 1000 * (y > 0.9999))
    result = grow_tree(tree, max_scenarios=40)
    assert result.outcomes.max() < 2
    assert result.error > abs(result.mean - 1.1)


def test_auto_stays_accurate_past_the_size_where_it_stops_surveying():
    result = grow_tree(EventTree(dict.fromkeys("xy", UNIT), "max(x, y)"), max_scenarios=60_000)
    assert abs(result.mean - 2 / 3) <= result.error < 2e-5


@pytest.mark.parametrize("outcome", [lambda b, g: b * np.exp(g), lambda b, g: b + g > 1.3])
def test_irrelevant_events_get_no_extra_branches(outcome):
    tree = EventTree(dict.fromkeys("abcdefgh", UNIT), lambda b, g, **_: outcome(b, g))
    result = grow_tree(tree, max_scenarios=300)
    assert [name for name, count in result.branches.items() if count > 1] == ["b", "g"]
    assert [name for name, share in result.influence.items() if share > 0] == ["b", "g"]


def test_an_event_that_the_formula_leaves_out_costs_nothing():
    result = grow_tree(EventTree({"x": UNIT, "idle": UNIT}, "exp(x)"), max_scenarios=50)
    assert set(result.values[:, 1]) == {0.5}
    assert result.n_scenarios >= 48


@pytest.mark.parametrize("rule", RULES)
def test_fixed_branches_are_enumerated_exactly(rule):
    events = {"a": branches((0, 0.9999), (1e6, 0.0001)), "b": branches((1, 0.25), (2, 0.75))}
    result = grow_tree(EventTree(events, "a * b"), rule=rule)
    assert (result.mean, result.error, result.n_evaluations, result.stopped) == (pytest.approx(175), 0, 4, "complete")
    assert result.risk("cvar", 0.999) == (pytest.approx(175_000), 0)


@given(
    rule=st.sampled_from(RULES),
    budget=st.integers(8, 90),
    seed=st.integers(0, 99),
    formula=st.sampled_from(["x * y * d", "(x > 2) * d + y", "max(x, y) - 100 * d", "0 * x * y * d"]),
)
def test_any_tree_is_a_distribution_within_budget_and_evaluates_nothing_twice(rule, budget, seed, formula):
    events = {"x": stats.lognorm(1), "y": {"sample": [1, 1, 1, 2, 5]}, "d": branches((1, 0.97), (3, 0.03))}
    inner, seen = EventTree(events, formula).evaluations[None], []

    def counted(x, y, d):
        seen.extend(zip(x, y, d, strict=True))
        return inner(x=x, y=y, d=d)

    result = grow_tree(EventTree(events, counted), rule=rule, max_scenarios=budget, seed=seed)
    assert len(seen) == len(set(seen)) == result.n_evaluations <= budget
    assert result.n_scenarios <= budget
    assert result.probabilities.min() > 0
    assert result.probabilities.sum() == pytest.approx(1)
    assert result.probabilities[result.values[:, 2] == 3].sum() == pytest.approx(0.03)
    assert result.outcomes == pytest.approx(inner(**dict(zip("xyd", result.values.T, strict=True))))
    assert result.to_dict()["mean"] == pytest.approx(result.probabilities @ result.outcomes)


@pytest.mark.parametrize("rule", ["auto", "equal-mass"])
def test_further_columns_are_averaged_too(rule):
    tree = EventTree(dict.fromkeys("xy", UNIT), lambda x, y: np.column_stack([x**2 + np.exp(y), x**2, np.exp(y)]))
    result = grow_tree(tree, rule=rule, max_scenarios=200)
    for (value, error), truth in zip(result.companions, [1 / 3, math.e - 1], strict=True):
        assert abs(value - truth) <= error + 1e-9 < 0.01
    assert sum(value for value, _ in result.companions) == pytest.approx(result.mean)


def test_a_sample_keeps_its_mean():
    assert grow_tree(EventTree({"x": {"sample": [9, 1, 2, 2]}}, "x"), max_scenarios=60).mean == pytest.approx(3.5)


@pytest.mark.parametrize(("goal", "sign"), [("minimize", 1), ("maximize", -1)])
def test_risk_and_influence_match_the_normal_law(goal, sign):
    result = grow_tree(EventTree(dict.fromkeys("xy", stats.norm()), "3*x + 4*y", tail=0, goal=goal))
    score = stats.norm.ppf(0.9)
    for kind, truth in [("var", 5 * score), ("cvar", 5 * stats.norm.pdf(score) / 0.1)]:
        value, error = result.risk(kind)
        assert abs(value - sign * truth) <= error < 0.05 * truth
    outcomes, reached = result.exceedance()
    assert reached == pytest.approx(stats.norm.sf(outcomes / 5), abs=0.015)
    assert result.influence == pytest.approx({"x": 0.36, "y": 0.64}, abs=0.01)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("events", "formula", "settings", "warning"),
    [
        ({"x": UNIT}, "x > 2", {}, "same outcome"),
        ({"x": UNIT}, "x", {"max_scenarios": 5}, "too few scenarios"),
        ({"x": UNIT}, "x", {"max_scenarios": 30, "level": 0.99}, "are rough"),
        ({"x": stats.norm(), "y": UNIT}, "x**2 + y", {"rule": "bisect", "max_scenarios": 40}, "cannot show a bend"),
        ({"x": stats.cauchy()}, "x", {"max_scenarios": 50}, "tails so heavy"),
    ],
)
def test_warnings(events, formula, settings, warning):
    assert warning in " ".join(grow_tree(EventTree(events, formula), **settings).warnings)


@pytest.mark.parametrize("rule", RULES)
def test_stops_when_the_mean_settles(rule):
    result = grow_tree(EventTree(dict.fromkeys("xy", UNIT), "exp(x * y)"), rule=rule, tolerance=0.003)
    assert result.stopped == "settled"
    assert result.n_evaluations < 300
    assert result.mean == pytest.approx(1.3179022, rel=0.01)


def test_stops_when_the_mean_changes_direction():
    result = grow_tree(EventTree({"x": UNIT}, "x > 0.3"), rule="bisect", stop_on_reversal=True)
    assert result.stopped == "reversal"
    assert [step.mean for step in result.history] == pytest.approx([0.5, 0.75, 0.625])


def test_ctrl_c_keeps_the_last_whole_tree():
    done = []

    def impatient(x, y):
        if len(done) > 100:
            raise KeyboardInterrupt
        done.extend(x)
        return x * y

    result = grow_tree(EventTree(dict.fromkeys("xy", UNIT), impatient))
    assert (result.stopped, result.n_evaluations) == ("interrupted", len(done))
    assert result.mean == pytest.approx(0.25, abs=1e-3)
    assert "interrupted" in result.warnings[0]


@pytest.mark.parametrize(
    ("value", "settings", "message"),
    [
        ("x + y", {"rule": "bisect", "max_scenarios": 3}, "starting tree has 4 scenarios, over the budget of 3"),
        ("x", {"rule": "bisekt"}, "did you mean 'bisect'"),
        ("x", {"max_scenarios": 10**9}, "from 1 to 5,000,000"),
        ("x", {"level": 90}, "between 0 and 1"),
        ("x", {"tolerance": math.nan}, "between 0 and 1"),
        ("x", {"option": "wall"}, "no option 'wall'"),
        ("log(x - 0.5) > 0", {"rule": "bisect"}, "NaN in the scenario x = 0, y = 0"),
        ("1 / x", {"rule": "bisect"}, r"too large \(inf\) in the scenario x = 0"),
        (lambda x, y: 1.0, {}, "one outcome for each"),
    ],
)
def test_bad_runs(value, settings, message):
    with pytest.raises(InputError, match=message):
        grow_tree(EventTree(dict.fromkeys("xy", UNIT), value), **settings)


def test_an_endless_range_needs_a_tail_for_bisect():
    with pytest.raises(InputError, match=r"events\.x: the bisect rule needs a finite range"):
        grow_tree(EventTree({"x": stats.norm()}, "x", tail=0), rule="bisect")


@pytest.mark.parametrize("seed", range(3))
def test_rounding_does_not_change_the_tree(seed):
    events = {name: {"distribution": "normal", "mean": 0, "sd": 1} for name in "xyz"}

    def grown(factor):
        tree = EventTree(events, lambda x, y, z: (x + y + z > 2) * factor)
        return grow_tree(tree, max_scenarios=400, seed=seed).values

    assert np.array_equal(grown(1.0), grown(1 + 3e-15))
