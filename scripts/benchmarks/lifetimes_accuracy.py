"""The plain model: `mle` against msm, and the surrogate against `mle` and the truth."""

from pathlib import Path

import numpy as np

import infralife
from benchmarks import lifetime_plots
from benchmarks.harness import IMAGES
from benchmarks.real_sets import SOURCES, real_sets
from infralife.inference.density import Z_95
from infralife.reports.document import Document
from infralife.reports.figures import save_figure
from infralife.surrogates.lifetimes.assessment import Assessment, assess, combine, summarize
from infralife.surrogates.lifetimes.surrogate import load_surrogate

SETS = {50: 1500, 500: 1000, 5000: 600, 50_000: 400}
"""Records -> sets of each number of grades."""


def run(checkpoint: Path | None = None, images: Path = IMAGES, scale: float = 1.0) -> Document:
    document = Document("Lifetimes: accuracy")
    try:
        _add_real_sets(document, checkpoint)
    except FileNotFoundError:
        # A researcher who assesses a checkpoint may lack the real sets; the published page needs them.
        if images == IMAGES:
            raise
    surrogate = load_surrogate(checkpoint)
    grades = range(2, surrogate.checkpoint.valid_range["grades"][1] + 1)

    def n_sets(n_grades: int, size: int) -> int:
        # Sets of few grades give few intervals each, so there are more of them.
        return max(5, round(scale * SETS[size] * max(1, 5 / (n_grades - 1))))

    found = {(n, size): assess(surrogate, n, size, n_sets(n, size), seed=1) for n in grades for size in SETS}
    flawed = {n: assess(surrogate, n, 5000, max(5, round(200 * scale)), seed=1, flawed=True) for n in grades}
    coverages = {size: [100 * found[n, size].covered.mean() for n in grades] for size in SETS}
    document.heading("Simulations, the surrogate alone")
    document.text(
        f"Lifetimes come from the prior, and designs from the training simulator on another random stream, for "
        f"{grades[0]} to {grades[-1]} grades. Distance is the median gap to maximum likelihood, in its standard "
        "errors. The errors are medians, counting it as the largest where maximum likelihood has no finite answer."
    )
    document.table(
        ["records", "95 % intervals cover", "distance", "relative error", "that of `mle`", "`mle` has no answer"],
        [
            [size, f"{min(shares):.1f} to {max(shares):.1f} %", *_errors(combine([found[n, size] for n in grades]))]
            for size, shares in coverages.items()
        ],
    )
    distance = summarize(list(flawed.values()))["median_distance_in_standard_errors"]
    document.text(f"On sets of 5,000 records that break the model, the distance is {distance:.3f}.")
    save_figure(images / "lifetimes_assessment.png", lifetime_plots.assessment(found))
    document.text("The flat row of points is the prior's answer for grades that a set never shows.")
    document.text("![Estimated against true and exact lifetimes, and coverage](images/lifetimes_assessment.png)")
    return document


def _add_real_sets(document: Document, checkpoint: Path | None) -> None:
    rows = []
    for name, (records, expected) in real_sets().items():
        mle = infralife.fit(records, method="mle")
        alone = infralife.fit(records, method="surrogate", checkpoint=checkpoint)
        errors = np.diff(np.log(mle.lifetime_intervals)).ravel() / (2 * Z_95)
        rows.append(
            [
                name,
                f"{100 * np.abs(mle.lifetimes / expected['lifetimes'] - 1).max():.4f} %",
                f"{abs(mle.minus2loglik - expected['minus2loglik']):.4f}",
                f"{100 * np.abs(mle.lifetime_intervals / expected['lifetime_intervals'] - 1).max():.3f} %",
                f"{100 * np.abs(alone.lifetimes / mle.lifetimes - 1).max():.2f} %",
                f"{(np.abs(np.log(alone.lifetimes / mle.lifetimes)) / errors).max():.2f}",
                infralife.fit(records, checkpoint=checkpoint).method,
            ]
        )
    document.heading("Real records")
    document.text(
        "The largest gap over a set's grades: `mle` against R's msm 1.7, and the surrogate alone against `mle`. "
        f"The sets are {SOURCES}. No real record is used in training."
    )
    header = ["set", "`mle`: lifetime", "deviance", "interval end", "surrogate: lifetime", "in standard errors"]
    document.table([*header, "`auto` gave"], rows)


def _errors(found: Assessment) -> list[str]:
    answered = ~np.isnan(found.distance)
    estimates = np.array([found.surrogate, np.where(answered, found.exact, np.inf)])
    errors = np.median(np.abs(estimates / found.truth - 1), axis=1)
    return [f"{value:.3f}" for value in (np.nanmedian(found.distance), *errors)] + [f"{100 * (~answered).mean():.0f} %"]
