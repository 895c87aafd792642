"""Assess a lifetime checkpoint on fresh simulations, and write the tables and plots to a folder."""

import argparse
from pathlib import Path

from benchmarks import lifetimes_accuracy
from infralife.cli.show import show


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checkpoint", type=Path, help="default: the shipped one")
    parser.add_argument("--output", type=Path, default=Path("runs/assessment"))
    parser.add_argument("--scale", type=float, default=0.2, help="1 gives the published number of sets and steps")
    parser.add_argument(
        "--skip-losses", action="store_true", help="do not train the three surrogates that compare losses"
    )
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    documents = [lifetimes_accuracy.run(arguments.checkpoint, arguments.output, arguments.scale)]
    if not arguments.skip_losses:
        from benchmarks import lifetimes_loss_accuracy

        documents.append(lifetimes_loss_accuracy.run(arguments.output, arguments.scale))
    for document in documents:
        document.blocks = [block for block in document.blocks if not str(block).startswith("![")]
        show(document, None, as_json=False)
    print(f"The plots are in {arguments.output}")


if __name__ == "__main__":
    main()
