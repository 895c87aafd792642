#!/usr/bin/env bash
# Install from a wheel and from a git URL into a clean environment outside the checkout, and use both.
# The git install holds the last commit, not uncommitted changes.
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
  env/bin/infralife shapley examples/lifeline14.yaml --method surrogate
  env/bin/infralife plan examples/fleet.yaml --draws 200
  env/bin/infralife tree examples/oilfields.yaml
  (env/bin/infralife train experiment=smoke 2>&1 || true) | grep -F '[train]'
} >/dev/null

env/bin/pip install -q "git+file://$checkout"
use_without_torch
env/bin/pip install -q --force-reinstall --no-deps "$wheel"
use_without_torch

env/bin/pip install -q -c "$checkout/constraints-dev.txt" "${wheel}[train]"
env/bin/infralife train experiment=smoke
env/bin/infralife fit examples/simulated_inspections.csv --checkpoint runs/smoke/smoke.safetensors >/dev/null
echo "The wheel and the git URL both install and work."
