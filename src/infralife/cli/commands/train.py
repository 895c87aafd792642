"""infralife train"""

from importlib.util import find_spec

import typer

from infralife.errors import missing_extra

CONTEXT = {"allow_extra_args": True, "ignore_unknown_options": True}


def command(context: typer.Context) -> None:
    """Train a surrogate on simulations: infralife train experiment=NAME [Hydra overrides].

    Hydra's flags work too, such as --multirun and --cfg job. With no arguments, the experiments are listed.
    """
    if not all(find_spec(package) for package in ("torch", "lightning", "hydra", "tensorboard", "onnxscript")):
        raise missing_extra("Training", "train")
    from infralife.training.entry import run_hydra

    run_hydra(context.args)
