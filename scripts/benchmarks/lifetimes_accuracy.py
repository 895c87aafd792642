"""The plain model: `mle` against msm, and the network against `mle` and the truth."""

from pathlib import Path

import numpy as np

import infralife
from benchmarks import lifetime_plots
from benchmarks.harness import IMAGES
from benchmarks.real_sets import ABSENT, real_sets
from infralife.deterioration.plain.prior import Z_95
from infralife.reports.document import Document
from infralife.reports.figures import save_figure
from infralife.surrogates.lifetimes.assessment import Assessment, assess, summarize
from infralife.surrogates.lifetimes.surrogate import load_surrogate

SETS = {50: 1500, 500: 1000, 5000: 600, 50_000: 400}
"""Records -> sets of each number of grades."""


def run(checkpoint: Path | None = None, images: Path = IMAGES, scale: float = 1.0) -> Document:
    document = Document("Lifetimes: accuracy")
    _add_real_sets(document, checkpoint)
    surrogate = load_surrogate(checkpoint)
    grades = range(2, surrogate.checkpoint.valid_range["grades"][1] + 1)

    def n_sets(n_grades: int, size: int) -> int:
        # Sets of few grades give few intervals each, so there are more of them.
        return max(5, round(scale * SETS[size] * max(1, 5 / (n_grades - 1))))

    found = {(n, size): assess(surrogate, n, size, n_sets(n, size), seed=1) for n in grades for size in SETS}
    flawed = {n: assess(surrogate, n, 5000, max(5, round(200 * scale)), seed=1, flawed=True) for n in grades}
    summaries = {key: summarize([assessment]) for key, assessment in found.items()}
    document.heading("Fresh simulations, network alone")
    document.text(
        f"Lifetimes come from the prior, and designs from the training simulator on another random stream: at least "
        f"{min(len(one.truth) for one in found.values()):,} intervals for each coverage. Distance is the median gap "
        "to maximum likelihood at 5,000 records, in its standard errors (target: at most 0.1). Coverage should be "
        "93-97 %."
    )
    document.table(
        ["grades", "distance", "distance, flawed sets", *(f"coverage at {size:,}" for size in SETS)],
        [
            [
                n,
                f"{summaries[n, 5000]['median_distance_in_standard_errors']:.3f}",
                f"{summarize([flawed[n]])['median_distance_in_standard_errors']:.3f}",
                *(f"{100 * summaries[n, size]['coverage']:.1f} %" for size in SETS),
            ]
            for n in grades
        ],
    )
    document.text(
        "Lifetime error at 50 records, network / maximum likelihood; the network's should be lower. Maximum likelihood "
        "often has no finite answer, so its mean error over all grades is infinite. The first column counts that as "
        "the largest error, and the last two leave those grades out. Absolute errors are in typical intervals."
    )
    document.table(
        ["grades", "median relative error", "mle has no answer", "mean error of ln lifetime", "mean absolute error"],
        [[n, *_small_set_errors(found[n, 50])] for n in grades],
    )
    save_figure(images / "lifetimes_assessment.png", lifetime_plots.assessment(found))
    document.text("The flat row of points is the prior's answer for grades that a set never shows.")
    document.text("![Estimated against true and exact lifetimes, and coverage](images/lifetimes_assessment.png)")
    return document


def _add_real_sets(document: Document, checkpoint: Path | None) -> None:
    rows = []
    for name, (records, expected) in real_sets().items():
        mle = infralife.fit(records, method="mle")
        network = infralife.fit(records, method="surrogate", checkpoint=checkpoint)
        errors = np.diff(np.log(mle.lifetime_intervals)).ravel() / (2 * Z_95)
        rows.append(
            [
                name,
                f"{100 * np.abs(mle.lifetimes / expected['lifetimes'] - 1).max():.4f} %",
                f"{abs(mle.minus2loglik - expected['minus2loglik']):.4f}",
                f"{100 * np.abs(mle.lifetime_intervals / expected['lifetime_intervals'] - 1).max():.3f} %",
                f"{100 * np.abs(network.lifetimes / mle.lifetimes - 1).max():.2f} %",
                f"{(np.abs(np.log(network.lifetimes / mle.lifetimes)) / errors).max():.2f}",
                infralife.fit(records, checkpoint=checkpoint).method,
            ]
        )
    if not rows:
        document.warnings.append(ABSENT)
        return
    document.heading("Real records")
    document.text(
        "The largest gap over a set's grades: `mle` against R's msm, and the network alone against `mle`. "
        "No real record is used in training."
    )
    header = [
        "set",
        "mle: lifetime",
        "deviance",
        "interval end",
        "network: lifetime",
        "in standard errors",
        "auto gave",
    ]
    document.table(header, [*rows, ["target", "0.01 %", "0.01", "0.5 %", "2 %, or", "0.5", ""]])


def _small_set_errors(found: Assessment) -> list[str]:
    answered = ~np.isnan(found.distance)
    estimates = np.array([found.network, np.where(answered, found.exact, np.inf)])
    ratios = estimates / found.truth
    return [
        "{:.3f} / {:.3f}".format(*np.median(np.abs(ratios - 1), axis=1)),
        f"{100 * (~answered).mean():.0f} %",
        "{:.3f} / {:.3f}".format(*np.abs(np.log(ratios[:, answered])).mean(axis=1)),
        "{:.2f} / {:.2f}".format(*np.abs(estimates - found.truth)[:, answered].mean(axis=1)),
    ]
