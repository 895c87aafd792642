import numpy as np
import pytest
from scipy import stats

from infralife import InputError
from infralife.trees import EventTree, grow_tree, load_tree
from infralife.trees.formula import Formula

X = np.array([-1.0, 0.5, 4.0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 * 2 + 7 % 4", [1, 2.5, -29]),
        ("0 < x <= 1", [0, 1, 0]),
        ("(x > 0) + (x > 1) - (not x > 0)", [-1, 1, 2]),
        ("x < 0 or x > 1 and x < 3", [1, 0, 0]),
        ("sqrt(x) if x > 0 else pi", [np.pi, 0.5**0.5, 2]),
        ("x > 0 and log(x) > 0", [0, 0, 1]),
        ("max(x, 0, 0.7) + clip(x, 0, 1)", [0.7, 1.2, 5]),
        ("＝２ × ｘ", [-2, 1, 8]),
        ("3", [3, 3, 3]),
    ],
)
def test_formulas(text, expected):
    assert Formula(text, ["x"])(x=X) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("xx + 1", "unknown name 'xx'; did you mean 'x'"),
        ("sqr(x)", "did you mean 'sqrt'"),
        ("open('notes.txt')", "unknown function 'open'"),
        ("x.real", "not allowed"),
        ("[x][0]", "not allowed"),
        ("(lambda: 1)()", "not allowed"),
        ("'a' * 3", "not allowed"),
        ("x << 2", "not allowed"),
        ("exp(x, x)", "takes 1 argument, not 2"),
        ("x +", "cannot read"),
        ("x # + 1", "cannot hold"),
        ("x ** 5000", "exponent"),
        ("9 ** 9 ** 9 ** 9", "exponent"),
        ("1" + "0" * 400, "too large"),
        ("-" * 500 + "x", "nested"),
        ("x+" * 3000 + "x", "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_formulas(text, message):
    with pytest.raises(InputError, match=message):
        Formula(text, ["x"])(x=X)


@pytest.mark.parametrize(
    ("event", "mean"),
    [
        ({"distribution": "normal", "mean": 3, "sd": 2}, 3),
        ({"distribution": "lognormal", "mean": 3, "sd": 2}, 3),
        ({"distribution": "lognormal", "median": 2, "sigma": 1}, 2 * np.exp(0.5)),
        ({"distribution": "Uniform", "min": 2, "max": 6}, 4),
        ({"distribution": "uniform", "loc": 2, "scale": 6}, 5),
        ({"distribution": "triangular", "low": 0, "mode": 1, "high": 5}, 2),
        ({"distribution": "exponential", "rate": 4}, 0.25),
        ({"distribution": "weibull", "shape": 2, "scale": 2}, np.sqrt(np.pi)),
        ({"distribution": "beta", "a": 2, "b": 6}, 0.25),
        (stats.gamma(3, scale=2), 6),
    ],
)
def test_distributions(event, mean):
    assert grow_tree(EventTree({"x": event}, "x", tail=0), max_scenarios=80).mean == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("{distribution: lognormal, mu: 1, sigma: -1}", "sigma must be above 0, not -1"),
        ("{distribution: lognormal, mu: 1e9, sigma: 1}", "not defined for mu"),
        ("{distribution: lognormal, mu: 1, sigma: 500}", "too large"),
        ("{distribution: lognormal, mu: 1, sigma: wide}", "sigma: .*valid number"),
        ("{distribution: lognormal, mu: 1}", r"takes \(mu, sigma\)"),
        ("{distribution: lognormel}", "did you mean 'lognormal'"),
        ("{distribution: poisson, mu: 2}", "as branches"),
        ("{distribution: uniform, low: 2, high: 1}", "not defined for low = 2, high = 1"),
        ("{distribution: beta, a: 0, b: 1}", "not defined"),
        ("{distribution: uniform, start: [3]}", "start 3 lies outside"),
        ("{distribution: uniform, tail: 0.5}", "tail"),
        ("{sample: [1]}", "at least 2"),
        ("{branches: [{value: 1, probability: 0.5}]}", "add up to 0.5"),
        ("{mu: 1}", "needs a distribution"),
        ("7", "needs a continuous distribution"),
    ],
)
def test_bad_events_are_named(tmp_path, event, message):
    path = tmp_path / "tree.yaml"
    path.write_text(f"events:\n  x: {event}\nvalue: x\n")
    with pytest.raises(InputError, match=rf"tree\.yaml: events\.x: .*{message}"):
        load_tree(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("events: {x: {sample: [1, 2]}}", "either a value or options"),
        ("events: {}\nvalue: 1", "1 to 30 events"),
        ("events: {a b: {sample: [1, 2]}}\nvalue: 1", "a name is letters"),
        ("events: {x: {sample: [1, 2]}}\nvalu: x", "did you mean 'value'"),
        ("events: {x: {sample: [1, 2]}}\noptions: {wall: y}", r"options\.wall: unknown name 'y'"),
        ("events: {x: {sample: [1, 2]}}\noptions: {wall: }", r"options\.wall: expected a formula"),
        ("format_version: 2", "needs a newer infralife"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "tree.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_tree(tmp_path / "tree.yaml")


def test_the_first_file_format_still_opens(root):
    tree = load_tree(root / "tests" / "fixtures" / "formats" / "tree_v1.yaml")
    assert (tree.goal, tree.options) == ("maximize", ["sum", "積"])
    assert grow_tree(tree, option="sum", max_scenarios=200).mean == pytest.approx(2 + 3 + 1.25)


def test_slips_in_python_calls_are_explained(root):
    events = {"load": {"distribution": "normal", "mu": 0, "sigma": 1}}
    with pytest.raises(InputError, match=r"value: the function must take each event by name \(load\)"):
        EventTree(events, lambda x: x)
    with pytest.raises(InputError, match="a name for each event"):
        EventTree(list(events.values()), "1")
    with pytest.raises(InputError, match="load_tree"):
        grow_tree("tree.yaml")
    with pytest.raises(InputError, match="average_over_hazard"):
        load_tree(root / "examples" / "hazard_tree.yaml")


def test_an_event_that_cannot_vary_raises_no_alarm():
    result = grow_tree(EventTree({"x": {"sample": [3, 3, 3]}}, "x"))
    assert (result.mean, result.error, result.stopped, result.warnings) == (3, 0, "complete", [])
    narrow = EventTree({"x": {"distribution": "normal", "mu": 1e9, "sigma": 1e-9}}, "x")
    assert not grow_tree(narrow, rule="equal-mass", max_scenarios=9).warnings
