"""Mixture, ageing and covariate fits: each method, msm, and growth with size."""

from dataclasses import replace
from functools import partial

import numpy as np

import infralife
from benchmarks import msm
from benchmarks.harness import race, seconds, shared_data
from benchmarks.mixture_cases import Truth
from infralife.deterioration.spec import ModelSpec
from infralife.fitting.frailty.run import fit_frailty
from infralife.fitting.settings import Settings
from infralife.reports.document import Document, number


def run() -> Document:
    document = Document("Assets that differ and age: speed")
    for section in (_methods, _covariates, _growth):
        section(document)
    return document


def _methods(document: Document) -> None:
    rows = []
    for name in ("deck_jp", "pavement_vn"):
        fit = partial(infralife.fit, infralife.read_records(shared_data("inspections", f"{name}.csv")), mixture=True)
        fit()
        times = race({method: partial(fit, method=method) for method in ("auto", "surrogate", "mle")})
        rows.append([name, *(number(1e3 * one, 3) for one in (*times.values(), seconds(partial(fit, method="bayes"))))])
    document.heading("Each method")
    document.text(
        "Milliseconds for a mixture fit of real records already read, with every asset ranked. `auto` pays for the "
        "surrogate and for exact steps, so it saves little over `mle` where it has to refine."
    )
    document.table(["set", "`auto`", "`surrogate`", "`mle`", "`bayes`"], rows)


def _covariates(document: Document) -> None:
    spec = ModelSpec(covariates=["diameter", "length"])
    pairs = infralife.read_records(shared_data("inspections", "sewer_jp.csv"), covariates=spec.covariates).pairs
    fit = partial(fit_frailty, pairs, spec, Settings())
    # msm misses the peak on the raw columns. Other units leave the deviance as it is.
    scaled = {name: values / values.std() for name, values in pairs.covariates.items()}
    helped = replace(pairs, interval=10 * pairs.interval / pairs.interval.mean(), covariates=scaled)
    deviance, ours, theirs = fit().minus2loglik, seconds(fit), msm.time_msm(helped, spec.covariates)
    document.text(
        f"The real sewers with two covariates take {1e3 * ours:.1f} ms, {theirs.seconds / ours:,.0f} times faster than "
        f"msm, whose deviance agrees within {abs(deviance - theirs.minus2loglik):.3f} once its columns are scaled."
    )


def _growth(document: Document) -> None:
    intervals = np.random.default_rng(0).uniform(3, 7, 100_000)
    fleets = [Truth(shape=2).simulate(size, np.random.default_rng(1), intervals)[0] for size in (2000, 20_000)]
    fits = [partial(fit_frailty, pairs, ModelSpec(mixture=True), Settings()) for pairs in fleets]
    small, large = race({"small": fits[0], "large": fits[1]}, rounds=3).values()
    document.text(
        f"A default mixture fit of 2,000 simulated assets, no two alike, takes {1e3 * small:,.0f} ms, and one of "
        f"20,000 takes {large / small:.1f} times as long."
    )
