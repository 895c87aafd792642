"""The hidden-grade surrogate alone, against the truth of simulations and against the exact sampler."""

import numpy as np

import infralife
from benchmarks.harness import IMAGES, shared_data
from infralife import progress
from infralife.deterioration.hidden.fleets import Fleets
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.population import Population
from infralife.deterioration.hidden.sampling import ExactPosterior
from infralife.deterioration.spec import ModelSpec
from infralife.inference.importance import effective_draws
from infralife.records.histories import Histories
from infralife.reports.document import Document, percent
from infralife.reports.figures import save_figure
from infralife.surrogates.hidden.assessment import Assessment
from infralife.surrogates.hidden.surrogate import DRAWS, HiddenSurrogate
from infralife.training.hidden.figures import rank_histograms

SIZES = ((30, 95), (95, 300), (300, 950), (950, 3000))
"""Equal parts of the trained range, on the log scale."""
FLEETS = 500
SAMPLED_EXACTLY = 60
BOTH = ModelSpec(misgrading=True, hidden_repairs=True)


def run() -> Document:
    panels = {name: shared_data("panels", f"{name.lower()}.csv") for name in ("Ontario", "Syracuse")}
    document = Document("Neural posterior: accuracy")
    surrogate = HiddenSurrogate.load()
    document.text(
        "The surrogate's draws alone, before `auto` reweights them. Distance is from its median of each ln lifetime "
        "to the exact sampler's, in posterior deviations; the two samplers' own noise makes about 0.03 of it. "
        "Efficiency is the share of the draws that count once they are weighted by the exact likelihood. Both are "
        "medians, and the worst grade is each fleet's largest distance."
    )
    _add_simulations(document, surrogate)
    document.heading("Real records")
    document.text(
        f"{SAMPLED_EXACTLY} fleets for each row, drawn at random from the Ontario Ministry of Transportation's "
        "bridges and the City of Syracuse's streets, and fitted with misgrading and hidden repairs."
    )
    rows = []
    for name, path in panels.items():
        histories = infralife.read_records(path).histories
        rows += [[name, size, *_on_real(surrogate, histories, size)] for size in (30, 100, 300)]
    document.table(["panel", "assets", "distance", "worst grade", "efficiency"], rows)
    return document


def _add_simulations(document: Document, surrogate: HiddenSurrogate) -> None:
    found = [surrogate.assess(FLEETS, 1 + index, assets=size) for index, size in enumerate(SIZES)]
    distances = [_distances(surrogate, _simulated(surrogate, size)) for size in SIZES]
    ranks = {kind: np.concatenate([one.ranks[kind] for one in found]) for kind in found[0].ranks}
    pooled = Assessment(ranks, np.concatenate([one.efficiency for one in found]))
    document.heading("Fresh simulations")
    document.text(
        "Parameters come from the prior, with 3 to 8 grades, 2 to 15 uneven inspections, and both parts or either. "
        f"Each size has {FLEETS} fleets, and {SAMPLED_EXACTLY} more for the distances. Coverage is that of 95 % "
        "intervals."
    )
    labels = [*(f"{low:,} to {high:,}" for low, high in SIZES), "all"]
    rows = zip(labels, [*found, pooled], [*distances, [gaps for part in distances for gaps in part]], strict=True)
    document.table(
        ["assets", "distance", "worst grade", "efficiency", "coverage: lifetimes", "repair rates", "misgrading"],
        [
            [
                label,
                *_medians(gaps),
                percent(np.median(one.efficiency)),
                *(percent(one.coverage(kind)) for kind in ("rates", "repair_rates", "misgrading")),
            ]
            for label, one, gaps in rows
        ],
    )
    save_figure(IMAGES / "posterior_ranks.png", rank_histograms(pooled))
    document.text("![Ranks of the true parameters among the surrogate's draws](images/posterior_ranks.png)")


def _simulated(surrogate: HiddenSurrogate, size: tuple[int, int]) -> list[Likelihood]:
    population = Population(assets=size)
    rng = np.random.default_rng(size)
    fleets = []
    for _ in range(SAMPLED_EXACTLY):
        model = population.draw_model(rng)
        histories = population.simulate(model, surrogate.prior, 1, rng).fleets.histories(0)
        spec = ModelSpec(misgrading=model.misgrading, hidden_repairs=model.hidden_repairs)
        fleets.append(Likelihood.of(histories, spec))
    return fleets


def _on_real(surrogate: HiddenSurrogate, panel: Histories, size: int) -> list[str]:
    rng = np.random.default_rng(size)
    fleets = [panel.take(rng.choice(len(panel), size, replace=False)) for _ in range(SAMPLED_EXACTLY)]
    likelihoods = [Likelihood.of(fleet, BOTH) for fleet in fleets]
    _, log_weights = surrogate.weigh(Fleets.of(fleets), likelihoods[0].layout.basic, seed=1)
    efficiency = np.median(effective_draws(log_weights)) / DRAWS
    return [*_medians(_distances(surrogate, likelihoods)), percent(efficiency)]


def _distances(surrogate: HiddenSurrogate, fleets: list[Likelihood]) -> list[np.ndarray]:
    """For each fleet and grade: from the surrogate's median ln lifetime to the exact sampler's, in its deviations."""
    distances = []
    for seed, likelihood in enumerate(progress.track(fleets, "Sampling exactly")):
        model = likelihood.layout.basic
        points, _ = surrogate.predict(Fleets.of([likelihood.gaps.histories]), model, seed)
        exact = ExactPosterior.of(likelihood, surrogate.prior).sample(seed)
        gaps = np.abs(np.median(points[0], axis=1) - exact.point) / np.sqrt(exact.covariance.diagonal())
        distances.append(gaps[model.blocks["rates"]])
    return distances


def _medians(distances: list[np.ndarray]) -> list[str]:
    return [f"{np.median(np.concatenate(distances)):.2f}", f"{np.median([gaps.max() for gaps in distances]):.2f}"]
