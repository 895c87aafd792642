"""Mixture, ageing, covariates and priors: against independent answers and on simulations."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np

import infralife
from benchmarks.harness import shared_data
from benchmarks.mixture_cases import LIFETIMES, SEASIDE, SLOPES, Truth
from infralife.deterioration.frailty.histories import PairHistories
from infralife.deterioration.frailty.mode import find_mode
from infralife.deterioration.frailty.posterior import FrailtyPosterior
from infralife.deterioration.frailty.simulator import Population, inspect
from infralife.deterioration.spec import ModelSpec
from infralife.fitting.frailty.run import fit_frailty
from infralife.fitting.settings import Settings
from infralife.reports.document import Document, number
from infralife.surrogates.mixture.assessment import Labelled, assess, gaps, labelled_sets
from infralife.surrogates.mixture.surrogate import MixtureSurrogate

MIXTURE, AGEING, MLE = ModelSpec(mixture=True), ModelSpec(ageing=True), Settings("mle")
N_ASSETS, REPEATS, CHOICES = 400, 200, 40
LATE_ASSETS, LATE_REPEATS = 2000, 25


def run() -> Document:
    document = Document("Assets that differ and age: accuracy")
    for section in (_real_sets, _recovery, _choice, _late_entry, _thin_grade, _surrogate):
        section(document)
    return document


def _pairs(name: str, spec: ModelSpec):
    return infralife.read_records(shared_data("inspections", f"{name}.csv"), covariates=spec.covariates).pairs


def _real_sets(document: Document) -> None:
    answers, rows = json.loads(shared_data("inspections", "expected.json").read_text()), []
    covariates = ModelSpec(covariates=["diameter", "length"])
    for name, spec in [("deck_jp", MIXTURE), ("pavement_vn", MIXTURE), ("sewer_jp", AGEING), ("sewer_jp", covariates)]:
        pairs, expected = _pairs(name, spec), answers[name][spec.name]
        found = fit_frailty(pairs, spec, MLE).to_dict()
        found |= found.get("coefficients", {}) | {"rates_at_zero": found["rates"]}
        deviance = abs(found["minus2loglik"] - expected.pop("minus2loglik"))
        worst = max(np.abs(np.divide(found[key], value) - 1).max() for key, value in expected.items())
        distance = "-"
        if not spec.covariates:
            histories = PairHistories.from_pairs(pairs, spec)
            labelled = Labelled(histories, spec, find_mode(FrailtyPosterior.of(histories, spec)))
            distance = f"{gaps(MixtureSurrogate.load(), labelled)[0]:.2f}"
        method = fit_frailty(pairs, spec, Settings()).method
        rows.append([name, spec.name, f"{100 * worst:.3f} %", f"{deviance:.4f}", distance, method])
    document.heading("Real records")
    document.text(
        "`mle` against R's msm for covariates, and against a separate program with a fixed grid otherwise. The "
        "surrogate's distance from `mle` is that of its worst parameter, in standard errors."
    )
    document.table(["set", "model", "`mle`: worst parameter", "deviance", "surrogate", "`auto` gave"], rows)


def _estimates(fit, truth: Truth) -> list[np.ndarray]:
    """Every parameter's estimate, interval and true value."""
    found = [(fit.lifetimes, fit.lifetime_intervals, LIFETIMES)]
    if fit.shape is not None:
        found.append(([fit.shape], [fit.shape_interval], [truth.shape]))
    if fit.exponent is not None:
        found.append(([fit.exponent], [fit.exponent_interval], [truth.exponent]))
    if truth.covariates:
        # The shared coefficient counts once.
        intervals = fit.coefficient_intervals.reshape(-1, 2)[:4]
        found.append((fit.model.coefficients.ravel()[:4], intervals, [*SLOPES, SEASIDE]))
    return [np.concatenate(column) for column in zip(*found, strict=True)]


def _recovery(document: Document) -> None:
    rng, rows = np.random.default_rng(1), []
    for truth in (Truth(shape=2), Truth(exponent=1.5), Truth(2, 1.5), Truth(2, 1.5, True)):
        fleets = [truth.simulate(N_ASSETS, rng) for _ in range(REPEATS)]
        for method in ["mle"] if truth.covariates else ["mle", "surrogate"]:
            fits = [fit_frailty(pairs, truth.spec, Settings(method)) for pairs, _ in fleets]
            values, intervals, true = map(np.array, zip(*(_estimates(fit, truth) for fit in fits), strict=True))
            covered = 100 * ((intervals[..., 0] <= true) & (true <= intervals[..., 1])).mean(axis=0)
            bias = np.abs(np.median(values, axis=0) - true[0]) / values.std(axis=0)
            own = "-"
            if truth.spec.mixture:
                shares = [_share_covered(fit, frailty) for fit, (_, frailty) in zip(fits, fleets, strict=True)]
                own = f"{100 * np.mean(shares):.1f}"
            rows.append(
                [truth.spec.name, method, f"{bias.max():.2f}", f"{covered.min():.1f} to {covered.max():.1f}", own]
            )
    document.heading("Recovery and coverage")
    document.text(
        f"{REPEATS} simulated fleets per model, each of {N_ASSETS} assets with five pairs of inspections. Bias is that "
        "of the worst parameter's median, in its standard deviations. Coverage is that of 95 % intervals, in per cent."
    )
    document.table(["model", "method", "bias", "coverage of the parameters", "of each asset's frailty"], rows)


def _share_covered(fit, frailty: np.ndarray) -> float:
    effects = fit.model.effects
    own = frailty[[int(name[1:]) - 1 for name in effects.assets]]
    return np.mean((effects.interval[:, 0] <= own) & (own <= effects.interval[:, 1]))


def _late_entry(document: Document) -> None:
    rng, truth, rows = np.random.default_rng(5), Truth(1.0, 1.5), []
    fleets = [truth.simulate_late(LATE_ASSETS, rng) for _ in range(LATE_REPEATS)]
    for name, late_entry in (("default", None), ("`--no-late-entry`", False)):
        fits = [fit_frailty(pairs, replace(truth.spec, late_entry=late_entry), MLE) for pairs in fleets]
        covered = sum(fit.exponent_interval[0] <= truth.exponent <= fit.exponent_interval[1] for fit in fits)
        medians = np.median([[fit.shape, fit.exponent] for fit in fits], axis=0)
        rows.append([name, sum(bool(fit.spec.late_entry) for fit in fits), *(number(x, 3) for x in medians), covered])
    document.heading("Records that begin late")
    document.text(
        f"{LATE_REPEATS} simulated fleets of {LATE_ASSETS:,} assets, up to 30 years old when first inspected, with "
        f"shape {truth.shape:g} and exponent {truth.exponent:g}."
    )
    document.table(["", "fits with late entry", "median shape", "median exponent", "exponents covered"], rows)


def _choice(document: Document) -> None:
    rng, truths = np.random.default_rng(2), [Truth(), Truth(shape=2), Truth(exponent=1.5), Truth(2, 1.5)]
    right = Counter()
    for truth in truths:
        for _ in range(CHOICES):
            pairs, _ = truth.simulate(N_ASSETS, rng)
            fits = [fit_frailty(pairs, other.spec, MLE) for other in truths]
            best = min(fits, key=lambda fit: fit.minus2loglik + 2 * fit.n_parameters)
            right[truth.spec.name] += best is fits[truths.index(truth)]
    counts = ", ".join(f"{count} ({name})" for name, count in right.items())
    document.text(f"Of {CHOICES} fleets of {N_ASSETS} assets from each model, AIC picked that model in {counts}.")


def _thin_grade(document: Document) -> None:
    rng, lifetimes, rows = np.random.default_rng(3), np.array([15.0, 25.0, 35.0]), []
    remedies = {
        "no remedy": ModelSpec(),
        "`--prior 3=20:60`": ModelSpec(priors={"3": (20, 60)}),
        "`--fix 3=30`": ModelSpec(fixed={"3": 30}),
        "`--penalty 10`": ModelSpec(penalty=10),
    }
    for practice, repair_at in (("repaired once found in grade 3", 2), ("left to wait in grade 3", 3)):
        pairs = inspect(np.tile(1 / lifetimes, (300, 1)), np.full((300, 6), 5.0), rng, repair_at=repair_at)
        failed = np.flatnonzero(pairs.end == 3)
        pairs = pairs.take(np.setdiff1d(np.arange(len(pairs.end)), failed[1:]))
        fits = [fit_frailty(pairs, spec, MLE) for spec in remedies.values()]
        rows.append([practice, f"1 of {len(failed)}", *(number(fit.lifetimes[2], 3) for fit in fits)])
    document.heading("A grade that repairs hide")
    document.text(
        f"The lifetime of grade 3, truly {lifetimes[2]:g} years, from 300 assets. All but one of those that reach "
        "grade 4 are repaired before an inspection finds them there. The more quiet years remain on record, the "
        "harder they pull against a prior or a penalty."
    )
    document.table(["assets are", "exits recorded", *remedies], rows)


def _surrogate(document: Document) -> None:
    shipped = MixtureSurrogate.load()
    zeros = {name: 0 * array for name, array in shipped.checkpoint.weights.items()}
    untrained = MixtureSurrogate(replace(shipped.checkpoint, weights=zeros))
    sets = list(labelled_sets(Population(), 300, np.random.default_rng(4)))
    found, baseline = assess(shipped, sets), assess(untrained, sets)
    document.heading("What the surrogate's learnt corrections add")
    document.text(
        "The distance of a set's worst parameter from the exact fit, in standard errors: the median, then the 90th "
        "percentile. The simulations have 2 to 10 grades and 100 to 20,000 records, and 40 % break the model. With "
        "all weights 0, the surrogate is closed-form scoring alone."
    )

    def distances(row: dict[str, float]) -> str:
        return f"{row['median_distance']:.2f}, {row['distance_at_90_percent']:.2f}"

    rows = [[name, row["sets"], distances(row), distances(baseline[name])] for name, row in found.items()]
    document.table(["model", "sets", "trained", "all weights 0"], rows)
