"""The Wasserstein loss against squared error on rates: short training runs that differ in nothing else."""

import tempfile
from pathlib import Path

import numpy as np
from hydra import compose, initialize_config_dir

from benchmarks import lifetime_plots
from benchmarks.harness import IMAGES
from infralife import bundled
from infralife.reports.document import Document
from infralife.reports.figures import save_figure
from infralife.surrogates.lifetimes.assessment import assess, combine
from infralife.surrogates.lifetimes.surrogate import load_surrogate
from infralife.training.run import train

LOSSES = {
    "squared error on rates": ["loss=squared_rate"],
    "Wasserstein": ["+task.loss.standardized=false"],
    "Wasserstein in standard errors (shipped)": [],
}


def run(images: Path = IMAGES, scale: float = 1.0) -> Document:
    steps, sets = max(10, round(1200 * scale)), max(400, round(4000 * scale))
    common = [f"trainer.max_steps={steps}", f"task.simulation.sets={sets}", "task.simulation.max_grades=5"]
    found = {}
    for name, overrides in LOSSES.items():
        with initialize_config_dir(str(bundled.folder("conf")), version_base="1.3"):
            config = compose(
                "config", ["experiment=lifetimes", "task.assessment_sets=5", "logger=none", *common, *overrides]
            )
        with tempfile.TemporaryDirectory() as folder:
            surrogate = load_surrogate(train(config, Path(folder)))
        found[name] = combine([assess(surrogate, n, 5000, sets // 20, seed=1) for n in (3, 4, 5)])

    document = Document("Lifetimes: choice of loss")
    document.text(
        f"Three surrogates, each trained for {steps:,} steps on the same {sets:,} sets, then held against maximum "
        "likelihood on fresh sets of 5,000 records and 3 to 5 grades. Gaps are in typical intervals; for long "
        "lifetimes they include the pull of the prior."
    )
    rows = []
    for name, one in found.items():
        gap = np.abs(one.surrogate - one.exact)[~np.isnan(one.distance)]
        rows.append([name, f"{np.median(gap):.4f}", f"{np.nanmedian(one.distance):.3f}"])
    document.table(["loss", "median lifetime gap", "median, in standard errors"], rows)
    save_figure(images / "lifetimes_losses.png", lifetime_plots.losses(found))
    document.text("![Lifetime error under each loss](images/lifetimes_losses.png)")
    return document
