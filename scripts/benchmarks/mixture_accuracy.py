"""Mixture, ageing, covariates and priors: against independent answers and on simulations."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np

import infralife
from benchmarks.harness import ROOT, SHARED_DATA
from benchmarks.mixture_cases import LIFETIMES, SEASIDE, SLOPES, Truth
from infralife.deterioration.frailty.histories import Histories
from infralife.deterioration.frailty.maximum import maximize
from infralife.deterioration.frailty.objective import Objective
from infralife.deterioration.frailty.simulator import Population, inspect
from infralife.deterioration.spec import ModelSpec
from infralife.fitting.extended import fit_extended
from infralife.reports.document import Document, number
from infralife.surrogates.checkpoint import load_checkpoint
from infralife.surrogates.mixture.assessment import Labelled, assess, gaps, labelled_sets
from infralife.surrogates.mixture.surrogate import KIND, MixtureSurrogate

INSPECTIONS = SHARED_DATA / "inspections"
MIXTURE, AGEING = ModelSpec(mixture=True), ModelSpec(ageing=True)
N_ASSETS, REPEATS, CHOICES = 400, 500, 50


def run() -> Document:
    document = Document("Assets that differ and age: accuracy")
    if INSPECTIONS.is_dir():
        _real_sets(document)
    else:
        document.warnings.append("The reference data in ../shared/data is absent, so the real sets are skipped.")
    for section in (_recovery, _choice, _hidden_grade, _network):
        section(document)
    return document


def _pairs(name: str, spec: ModelSpec):
    return infralife.read_records(INSPECTIONS / f"{name}.csv", covariates=spec.covariates).pairs


def _real_sets(document: Document) -> None:
    answers, rows = json.loads((INSPECTIONS / "expected.json").read_text()), []
    covariates = ModelSpec(covariates=["diameter", "length"])
    for name, spec in [("deck_jp", MIXTURE), ("pavement_vn", MIXTURE), ("sewer_jp", AGEING), ("sewer_jp", covariates)]:
        expected, found = answers[name][spec.name], fit_extended(_pairs(name, spec), spec, method="mle").to_dict()
        found |= found.get("coefficients", {}) | {"rates_at_zero": found["rates"]}
        deviance = abs(found["minus2loglik"] - expected.pop("minus2loglik"))
        worst = max(np.abs(np.divide(found[key], value) - 1).max() for key, value in expected.items())
        rows.append([name, spec.name, f"{100 * worst:.4f} %", f"{deviance:.4f}"])
    document.heading("`mle` against independent answers")
    document.table(["set", "model", "worst parameter (target 0.5 %)", "deviance (target 0.1)"], rows)


def _estimates(fit, truth: Truth) -> dict[str, list]:
    """For each kind of parameter: estimates, intervals and true values."""
    extension, found = fit.extension, {"lifetimes": [fit.lifetimes, fit.lifetime_intervals, LIFETIMES]}
    if fit.shape is not None:
        found["shape"] = [[fit.shape], [extension.shape_interval], [truth.shape]]
    if fit.exponent is not None:
        found["exponent"] = [[fit.exponent], [extension.exponent_interval], [truth.exponent]]
    if truth.covariates:
        # The shared coefficient counts once.
        values, intervals = fit.model.coefficients.ravel()[:4], extension.coefficient_intervals.reshape(-1, 2)[:4]
        found["coefficients"] = [values, intervals, [*SLOPES, SEASIDE]]
    return found


def _recovery(document: Document) -> None:
    rng, rows = np.random.default_rng(1), []
    for truth in (Truth(shape=2), Truth(exponent=1.5), Truth(covariates=True), Truth(2, 1.5), Truth(2, 1.5, True)):
        methods = ["mle"] if truth.covariates else ["mle", "surrogate"]
        found, eps_covered = {}, {method: [] for method in methods}
        for _ in range(REPEATS):
            pairs, eps = truth.simulate(N_ASSETS, rng)
            for method in methods:
                fit = fit_extended(pairs, truth.spec, method=method)
                for kind, values in _estimates(fit, truth).items():
                    found.setdefault((method, kind), []).append(values)
                if effects := fit.model.effects:
                    own = eps[[int(name[1:]) - 1 for name in effects.assets]]
                    eps_covered[method].append(
                        np.mean((effects.interval[:, 0] <= own) & (own <= effects.interval[:, 1]))
                    )
        for (method, kind), results in found.items():
            values, intervals, true = map(np.array, zip(*results, strict=True))
            covered = 100 * ((intervals[..., 0] <= true) & (true <= intervals[..., 1])).mean(axis=0)
            cells = [_listed(true[0], "g"), _listed(np.median(values, axis=0), ".2f"), _listed(covered, ".1f")]
            rows.append([truth.spec.name, method, kind, *cells])
        rows += [
            [truth.spec.name, method, "each asset's eps", "", "", f"{100 * np.mean(shares):.1f}"]
            for method, shares in eps_covered.items()
            if shares
        ]
    document.heading("Recovery and coverage")
    document.text(f"{REPEATS} simulated fleets per model, each of {N_ASSETS} assets with five pairs of inspections.")
    document.table(["model", "method", "parameter", "true", "median estimate", "covered, % (target 92-98)"], rows)


def _listed(values: np.ndarray, form: str) -> str:
    return ", ".join(format(value, form) for value in values)


def _choice(document: Document) -> None:
    rng, truths = np.random.default_rng(2), [Truth(), Truth(shape=2), Truth(exponent=1.5), Truth(2, 1.5)]
    rows, null = [], []
    for truth in truths:
        chosen = Counter()
        for _ in range(CHOICES):
            pairs, _ = truth.simulate(N_ASSETS, rng)
            fits = [fit_extended(pairs, other.spec, method="mle") for other in truths]
            best = min(fits, key=lambda fit: fit.minus2loglik + 2 * fit.extension.n_parameters)
            chosen[best.extension.spec.name] += 1
            if truth.spec.is_plain:
                plain, both = fits[0], fits[-1]
                low, high = both.extension.exponent_interval
                no_evidence = any("no evidence that assets differ" in warning for warning in both.warnings)
                null.append([np.abs(both.lifetimes / plain.lifetimes - 1).max(), no_evidence, low <= 1 <= high])
        rows.append([truth.spec.name, *(chosen[other.spec.name] for other in truths)])
    document.heading("The model that AIC picks")
    document.table([f"generating model ({CHOICES} fleets each)", *(truth.spec.name for truth in truths)], rows)
    gap, no_evidence, no_ageing = np.transpose(null)
    document.text(
        f"On the plain fleets, a fit of mixture and ageing reported no evidence that assets differ in "
        f"{no_evidence.sum():.0f} of {CHOICES}, and an exponent's interval that includes 1 in {no_ageing.sum():.0f}. "
        f"Its worst lifetime differed from the plain model's by a median of {100 * np.median(gap):.1f} %."
    )


def _hidden_grade(document: Document) -> None:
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
        fits = [fit_extended(pairs, spec, method="mle") for spec in remedies.values()]
        rows.append([practice, f"1 of {len(failed)}", *(number(fit.lifetimes[2], 3) for fit in fits)])
    document.heading("A grade that repairs hide")
    document.text(
        f"The lifetime of grade 3, truly {lifetimes[2]:g} years, from 300 assets. All but one of those that reach "
        "grade 4 are repaired before an inspection finds them there. The more quiet years remain on record, the "
        "harder they pull against a prior or a penalty."
    )
    document.table(["assets are", "exits recorded", *remedies], rows)


def _network(document: Document) -> None:
    checkpoint = load_checkpoint(ROOT / "checkpoints" / "mixture.safetensors", KIND)
    blank = replace(checkpoint, weights={name: 0 * array for name, array in checkpoint.weights.items()})
    network, untrained = MixtureSurrogate(checkpoint), MixtureSurrogate(blank)
    sets = list(labelled_sets(Population(), 450, np.random.default_rng(4)))
    found, baseline = assess(network, iter(sets)), assess(untrained, iter(sets))
    document.heading("The network alone against the exact fit")
    document.text(
        "Distance is that of a set's worst parameter, in exact standard errors. The fresh simulations have 2 to 10 "
        "grades and 100 to 20,000 records, and 40 % break the model. Untrained is the network with all weights 0, "
        "which leaves its closed forms."
    )
    document.table(
        ["model", "sets", "median (target 0.5)", "90th percentile", "gap in standard error", "untrained: median, 90th"],
        [
            [
                name,
                row["sets"],
                number(row["median_distance"], 2),
                number(row["distance_at_90_percent"], 2),
                f"{100 * row['median_gap_in_standard_error']:.1f} %",
                f"{baseline[name]['median_distance']:.2f}, {baseline[name]['distance_at_90_percent']:.2f}",
            ]
            for name, row in found.items()
        ],
    )
    if not INSPECTIONS.is_dir():
        return
    rows = []
    for name, spec in [("deck_jp", MIXTURE), ("pavement_vn", MIXTURE), ("ontario_bci", MIXTURE), ("sewer_jp", AGEING)]:
        pairs = _pairs(name, spec)
        histories = Histories.from_pairs(pairs, spec)
        labelled = Labelled(histories, spec, maximize(Objective.of(histories, spec)))
        (distance, width), method = gaps(network, labelled), fit_extended(pairs, spec).method
        rows.append(
            [name, spec.name, f"{distance:.3f}", f"{100 * width:.1f} %", f"{gaps(untrained, labelled)[0]:.2f}", method]
        )
    document.table(["real set", "model", "distance", "gap in standard error", "untrained", "`auto` reports"], rows)
