import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from infralife.deterioration.hidden import events
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.parameters import stick_logits, sticks
from infralife.deterioration.hidden.posterior import Posterior
from infralife.deterioration.hidden.simulator import simulate_histories
from infralife.deterioration.hidden.summary import quantities
from infralife.deterioration.spec import ModelSpec
from infralife.records.histories import Histories, Repairs
from infralife.records.pairs import Labels
from infralife.records.read import read_records

BOTH = {"misgrading": True, "hidden_repairs": True}


def fleet(n_grades, n_assets=6, longest=4, seed=0, repairs=False, **truth):
    """Uneven intervals, with ages, dates, a covariate and perhaps two kinds of recorded repair."""
    rng = np.random.default_rng(seed)
    offsets = np.append(0, np.cumsum(np.append(longest, rng.integers(1, longest + 1, n_assets - 1))))
    elapsed = np.cumsum(rng.uniform(0.5, 3, offsets[-1]))
    time = 2000.3 + elapsed - np.repeat(elapsed[offsets[:-1]], np.diff(offsets))
    steps = np.ones(n_grades - 1)
    truth = {"rates": 0.3 * steps, "repair_rates": 0.15 * steps, "misgrading": (0.1, 0.1)} | truth
    first = np.full(n_grades, 1 / n_grades)
    found = simulate_histories(offsets, time, rng, first_grade=first, age=rng.uniform(0, 30, n_assets), **truth)
    found = replace(found, year=time, covariates={"x": rng.normal(size=len(time)), "z": rng.normal(size=len(time))})
    if not repairs:
        return found
    after = np.flatnonzero(~found.is_first)[::3]
    kinds = Labels(np.arange(len(after)) % 2, ("patch", "renew"))
    return replace(found, repairs=Repairs(after, time[after] - 0.2, kinds))


def near_start(likelihood, seed=1):
    start = Posterior.of(likelihood).start()
    return start + np.random.default_rng(seed).normal(0, 0.3, len(start))


def generator(rates, repair_rates, landing=None):
    size = len(rates) + 1
    moves = np.diag(rates, 1)
    moves[1:] += repair_rates[:, None] * (np.eye(size)[0] if landing is None else landing)
    return moves - np.diag(moves.sum(axis=1))


def chance_of_reading(true, read, n_grades, too_good, too_bad):
    wrong = {true - 1: too_good if true > 0 else 0, true + 1: too_bad if true < n_grades - 1 else 0}
    return 1 - sum(wrong.values()) if read == true else wrong.get(read, 0)


def enumerated(histories, history, values, matrix, first=None, grade_of=lambda state: state):
    """The sum over every path of true states. `matrix(reading)` leads to that reading from the one before."""
    rows = range(*histories.offsets[history : history + 2])
    first = values["first_grade"] if first is None else first
    matrices, total = [matrix(row) for row in rows[1:]], 0.0
    for path in itertools.product(range(len(first)), repeat=len(rows)):
        chance = first[path[0]] * np.prod([step[i, j] for step, i, j in zip(matrices, path, path[1:], strict=False)])
        for state, row in zip(path, rows, strict=True):
            errors = values.get("misgrading", (0, 0))
            chance *= chance_of_reading(grade_of(state), histories.grade[row], len(histories.grades), *errors)
        total += chance
    return total


def gap(histories, row):
    return histories.time[row] - histories.time[row - 1]


def check(histories, spec, one_history, tolerance=1e-9):
    likelihood = Likelihood.of(histories, spec)
    point = near_start(likelihood)
    values = quantities(likelihood, point) | {"point": point, "layout": likelihood.layout}
    exact = sum(np.log(one_history(history, values)) for history in range(len(histories)))
    assert likelihood.log_likelihood(point[None])[0] == pytest.approx(exact, abs=tolerance)


@pytest.mark.parametrize(
    ("n_grades", "parts", "truth"),
    [
        (2, BOTH, {}),
        (4, BOTH, {}),
        (12, BOTH, {"longest": 3}),
        (4, {"misgrading": True}, {"repair_rates": None}),
        (4, {"hidden_repairs": True}, {}),
        (5, BOTH | {"partial_repairs": True}, {}),
    ],
)
def test_the_likelihood_is_the_sum_over_all_true_paths(n_grades, parts, truth):
    histories = fleet(n_grades, **truth)

    def one_history(history, values):
        repair_rates = values.get("repair_rates", np.zeros(n_grades - 1))
        rates = generator(values["rates"], repair_rates, values.get("repair_landing"))
        return enumerated(histories, history, values, lambda row: linalg.expm(rates * gap(histories, row)))

    check(histories, ModelSpec(**parts), one_history)


def test_two_phases_are_twice_the_states_at_twice_the_rate():
    histories = fleet(3)

    def one_history(history, values):
        (q1, q2), (r2, r3), (p1, p2, p3) = values["rates"], values["repair_rates"], values["first_grade"]
        rates = generator(2 * np.array([q1, q1, q2, q2]), np.array([0, r2, r2, r3]))
        first = np.array([p1, p1, p2, p2, 2 * p3]) / 2
        return enumerated(
            histories, history, values, lambda row: linalg.expm(rates * gap(histories, row)), first, lambda s: s // 2
        )

    check(histories, ModelSpec(two_phase=True, **BOTH), one_history)


def test_a_recorded_repair_restores_a_grade_at_its_time():
    histories = fleet(3, repairs=True)
    kinds = dict(zip(histories.repairs.reading.tolist(), histories.repairs.kind.codes, strict=True))

    def one_history(history, values):
        rates = generator(values["rates"], values["repair_rates"])

        def matrix(row):
            if row not in kinds:
                return linalg.expm(rates * gap(histories, row))
            a, b, c = sticks(values["layout"].outcome_logits(values["point"]))[kinds[row]]
            repair = np.array([[1, 0, 0], [a, b + c, 0], [a, b, c]])
            return linalg.expm(rates * (gap(histories, row) - 0.2)) @ repair @ linalg.expm(rates * 0.2)

        return enumerated(histories, history, values, matrix)

    check(histories, ModelSpec(**BOTH), one_history)


@pytest.mark.parametrize(
    ("parts", "tolerance"), [({"ageing": True}, 5e-3), ({"periods": True, "covariates": ["x"]}, 1e-6)]
)
def test_rates_that_change_inside_a_gap_match_the_differential_equation(parts, tolerance):
    histories, spec = fleet(3), ModelSpec(**BOTH, **parts)
    edges = Likelihood.of(histories, spec).gaps.period_edges

    def one_history(history, values):
        exponent = values.get("exponent", 1.0)

        def matrix(row):
            def slope(year, flat):
                age = histories.age[row] + year - histories.time[row]
                wear = values["rates"] * exponent * age ** (exponent - 1)
                if spec.covariates:
                    wear = wear * np.exp(values["coefficients"][0] * histories.covariates["x"][row - 1])
                factor = np.append(values.get("period_factors", []), 1)[np.searchsorted(edges, year)]
                return (flat.reshape(3, 3) @ generator(wear, values["repair_rates"] * factor)).ravel()

            span = histories.time[row - 1 : row + 1]
            return integrate.solve_ivp(slope, span, np.eye(3).ravel(), rtol=1e-9, atol=1e-11).y[:, -1].reshape(3, 3)

        return enumerated(histories, history, values, matrix)

    check(histories, spec, one_history, tolerance)


def test_the_frailty_is_integrated_out_and_speeds_only_deterioration():
    histories = replace(fleet(3, n_assets=3, longest=3), age=None)

    def one_history(history, values):
        layout, point = values["layout"], values["point"]

        def given(frailty):
            rates = generator(values["rates"] * frailty, values["repair_rates"])
            first = sticks(layout.block(point, "first_grade") - layout.block(point, "entry") * np.log(frailty))
            return enumerated(histories, history, values, lambda row: linalg.expm(rates * gap(histories, row)), first)

        law = stats.gamma(values["shape"], scale=1 / values["shape"])
        return integrate.fixed_quad(lambda nodes: [given(x) for x in nodes] * law.pdf(nodes), 0, 12, n=80)[0]

    check(histories, ModelSpec(mixture=True, **BOTH), one_history, 1e-3)


EVERYTHING = BOTH | {"covariates": ["x"], "shared": ["z"]}
EVERYTHING |= dict.fromkeys(["mixture", "ageing", "uneven_repairs", "partial_repairs", "two_phase", "periods"], True)


@pytest.mark.parametrize(("n_grades", "parts"), [(2, BOTH), (12, BOTH), (4, {"misgrading": True}), (4, EVERYTHING)])
def test_the_score_is_the_slope_of_the_likelihood(n_grades, parts):
    likelihood = Likelihood.of(fleet(n_grades, n_assets=4, longest=20, repairs=True), ModelSpec(**parts))
    point = near_start(likelihood)
    value, score = likelihood.score(point)
    nudges = 1e-5 * np.eye(len(point))
    slopes = (likelihood.log_likelihood(point + nudges) - likelihood.log_likelihood(point - nudges)) / 2e-5
    assert value == pytest.approx(likelihood.log_likelihood(point[None])[0])
    np.testing.assert_allclose(score, slopes, atol=1e-5)


def test_batches_weights_and_the_unit_of_time_change_nothing(monkeypatch):
    histories, spec = fleet(4, n_assets=40, repairs=True), ModelSpec(**BOTH)
    likelihood = Likelihood.of(histories, spec)
    point = near_start(likelihood)
    value, score = likelihood.score(point)
    doubled = histories.take(np.tile(np.arange(40), 2))
    monkeypatch.setattr(events, "_BATCH_READINGS", 30)
    in_months = replace(histories, time=12 * histories.time, weight=np.full(40, 2.0))
    in_months = replace(in_months, repairs=replace(histories.repairs, time=12 * histories.repairs.time))
    for same in (doubled, in_months):
        found = Likelihood.of(same, spec).score(point)
        np.testing.assert_allclose(np.append(*found), 2 * np.append(value, score), atol=1e-7)


def test_a_very_long_history_does_not_underflow():
    histories = Histories(("1", "2"), np.array([0, 5000]), np.arange(5000, dtype=np.int8) % 2, np.arange(5000.0))
    found = Likelihood.of(histories, ModelSpec(hidden_repairs=True)).log_likelihood(np.zeros((1, 3)))[0]
    assert found == pytest.approx(np.log(0.5) + 4999 * np.log((1 - np.exp(-2)) / 2))


@pytest.mark.parametrize("panel", ["ontario", "syracuse"])
def test_the_deviance_of_real_panels_at_independent_estimates(shared, panel):
    expected = json.loads((shared / "panels/expected.json").read_text())[panel]["fit"]
    likelihood = Likelihood.of(read_records(shared / f"panels/{panel}.csv").histories, ModelSpec(**BOTH))
    errors = np.array(list(expected["misgrading"].values()))
    rates = np.append(1 / np.array(expected["lifetimes"]), expected["repair_rates"]) * likelihood.gaps.unit
    point = np.concatenate(
        [np.log(rates), np.log(errors / (1 - errors.sum())), stick_logits(np.array(expected["first_grade"]))]
    )
    assert -2 * likelihood.log_likelihood(point[None])[0] == pytest.approx(expected["minus2loglik"], abs=0.05)
