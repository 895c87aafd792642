#!/usr/bin/env bash
# Install from a wheel and from a git URL into a clean environment outside the checkout, and use them.
# The git install holds the last commit, so commit first.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$checkout/.venv/bin/python" -m build --outdir dist "$checkout" >build.log 2>&1 || { cat build.log; exit 1; }
"$checkout/.venv/bin/python" -m venv env
wheel=$(echo dist/*.whl)

use_without_torch() {
  if env/bin/python -c "import torch" 2>/dev/null; then echo "torch came with the base install"; exit 1; fi
  rm -rf examples
  env/bin/infralife examples
  env/bin/infralife fit examples/simulated_inspections.csv --report fit.html
  env/bin/infralife fit examples/simulated_inspections.csv --mixture --method surrogate
  env/bin/infralife fit examples/simulated_panel.csv --misgrading --hidden-repairs --save panel.json --xlsx fit.xlsx --lang ja
  env/bin/infralife backtest examples/simulated_panel.csv --until 2008
  env/bin/infralife budget examples/town.yaml --replays 20
  env/bin/infralife shapley examples/water.yaml --tolerance 0.1
  env/bin/infralife reliability examples/water.yaml --loss flow --tolerance 0.1
  env/bin/infralife shapley examples/lifeline14.yaml --method surrogate
  env/bin/infralife plan examples/fleet.yaml --draws 200
  env/bin/infralife tree examples/oilfields.yaml
  (env/bin/infralife train experiment=smoke 2>&1 || true) | grep -F '[train]'
} >/dev/null

installed_files() {
  (cd env/lib/*/site-packages && find infralife -type f -not -path '*/__pycache__/*' -exec sha256sum {} + | sort)
}

# Both must install the same files, so that using one covers the other.
env/bin/pip install -q "git+file://$checkout"
installed_files >from_git.txt
env/bin/pip install -q --force-reinstall --no-deps "$wheel"
installed_files | diff from_git.txt -
use_without_torch

env/bin/pip install -q -c "$checkout/constraints-dev.txt" "${wheel}[train]"
env/bin/infralife train experiment=smoke
env/bin/infralife fit examples/simulated_inspections.csv --checkpoint runs/smoke/smoke.safetensors >/dev/null
echo "The wheel and the git URL both install and work."
