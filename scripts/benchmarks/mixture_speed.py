"""Mixture and covariate fits: the network against the exact methods, msm, and growth with the number of assets."""

import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np

import infralife
from benchmarks import msm
from benchmarks.harness import SHARED_DATA, race, seconds
from benchmarks.mixture_cases import Truth
from infralife.deterioration.frailty.histories import Histories
from infralife.deterioration.frailty.maximum import maximize
from infralife.deterioration.frailty.objective import Objective
from infralife.deterioration.frailty.posterior import sample
from infralife.deterioration.spec import ModelSpec
from infralife.fitting.extended import fit_extended
from infralife.reports.document import Document, number
from infralife.surrogates.mixture.assessment import distance
from infralife.surrogates.mixture.surrogate import MixtureSurrogate

INSPECTIONS = SHARED_DATA / "inspections"
MIXTURE = ModelSpec(mixture=True)


def run() -> Document:
    document = Document("Assets that differ and age: speed")
    fleet = Truth(shape=2).simulate(400, np.random.default_rng(0))[0]
    columns = {"from": fleet.start + 1, "to": fleet.end + 1, "dt": fleet.interval, "asset": fleet.asset.codes}
    sets = {"simulated, 400 assets": infralife.read_records(columns)}
    if INSPECTIONS.is_dir():
        real = {name: infralife.read_records(INSPECTIONS / f"{name}.csv") for name in ("deck_jp", "pavement_vn")}
        sets = real | sets
    else:
        document.warnings.append("The reference data in ../shared/data is absent, so the real sets are skipped.")
    _network(document, sets)
    if not msm.available():
        document.warnings.append(msm.ABSENT)
    elif INSPECTIONS.is_dir():
        _covariates(document)
    _growth(document)
    return document


def _times(*values: float) -> list[str]:
    return [number(1000 * value, 3) for value in values]


def _network(document: Document, sets: dict) -> None:
    network, estimators, whole = MixtureSurrogate.load(), [], []
    for name, records in sets.items():
        histories = Histories.from_pairs(records.pairs, MIXTURE)
        likelihood, posterior = Objective.of(histories, MIXTURE), Objective.of(histories, MIXTURE, "all")
        gap = distance(network.estimate(histories, MIXTURE)[0], maximize(likelihood))
        contenders = {"network": partial(network.estimate, histories, MIXTURE), "mle": partial(maximize, likelihood)}
        quick, exact = race(contenders, rounds=12).values()
        bayes = seconds(partial(sample, posterior, 0))
        estimators.append(
            [name, *_times(quick, exact, bayes), round(exact / quick), round(bayes / quick), f"{gap:.2f}"]
        )
        fit = partial(infralife.fit, records, mixture=True)
        alone, auto, mle = race(
            {method: partial(fit, method=method) for method in ("surrogate", "auto", "mle")}, rounds=12
        ).values()
        whole.append([name, *_times(alone, auto, mle), number(mle / alone, 2), number(mle / auto, 2)])
    document.heading("The network against the exact mixture fit")
    document.text(
        "Parameters with their covariance, from the merged histories that every method starts from. "
        "Distance is the network's from the exact fit, in standard errors."
    )
    ratios = ["mle / network (target 50)", "bayes / network (target 1,000)"]
    document.table(["set", "network, ms", "mle, ms", "bayes, ms", *ratios, "distance"], estimators)
    document.text(
        "The whole call, infralife.fit on records already read, also merges the histories, ranks every asset with "
        "its interval, and converts to the user's units. Every method does that work."
    )
    document.table(["set", "surrogate, ms", "auto, ms", "mle, ms", "mle / surrogate (target 50)", "mle / auto"], whole)


def _covariates(document: Document) -> None:
    spec = ModelSpec(covariates=["diameter", "length"])
    pairs = infralife.read_records(INSPECTIONS / "sewer_jp.csv", covariates=spec.covariates).pairs
    fit = partial(fit_extended, pairs, spec, method="mle")
    # msm misses the peak on the raw columns. Other units leave the deviance as it is.
    scaled = {name: values / values.std() for name, values in pairs.covariates.items()}
    helped = replace(pairs, interval=10 * pairs.interval / pairs.interval.mean(), covariates=scaled)
    deviance, ours, theirs = fit().minus2loglik, seconds(fit), msm.time_msm(helped, spec.covariates)
    document.heading("The sewer covariate fit against msm")
    document.text("msm is given scaled covariates and times, which it needs to reach the same peak.")
    document.table(
        ["mle, ms", "msm, ms", "msm / mle (target 100)", "-2 ln L, mle", "-2 ln L, msm"],
        [
            [
                *_times(ours, theirs.seconds),
                round(theirs.seconds / ours),
                f"{deviance:,.2f}",
                f"{theirs.minus2loglik:,.2f}",
            ]
        ],
    )


def _growth(document: Document) -> None:
    intervals = np.random.default_rng(0).uniform(3, 7, 100_000)
    fleets = [Truth(shape=2).simulate(size, np.random.default_rng(1), intervals)[0] for size in (2000, 20_000)]
    rows = []
    for method in ("surrogate", "mle"):
        fits = [partial(fit_extended, pairs, MIXTURE, method=method) for pairs in fleets]
        small, large = race({"small": fits[0], "large": fits[1]}, rounds=8, budget=0.3).values()
        little, much = map(_allocated_megabytes, fits)
        rows.append([method, *_times(small, large), f"{large / small:.1f}", little, much, f"{much / little:.1f}"])
    document.heading("Ten times the assets")
    document.text("Whole calls on 2,000 and 20,000 assets, no two alike. Memory is the call's peak allocation.")
    target = "ratio (target 12 at most)"
    document.table(["method", "2,000, ms", "20,000, ms", target, "2,000, MB", "20,000, MB", target], rows)


def _allocated_megabytes(work) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20
