# Graded assets that deteriorate by a model from `infralife fit --save`. The loss is the number in the worst grade.
format_version: 1
name: 300 graded assets
periods: 3
period_years: 5
risk: {measure: cvar, level: 0.9}

# Three ways to spend 26 a period. `error` is the chance that an asset is read one grade off.
strategies:
  - {name: close inspection, budget: 16, error: 0.02, inspection_cost: 10}
  - {name: routine inspection, budget: 18, error: 0.08, inspection_cost: 8}
  - {name: drive-by, budget: 25, error: 0.2, inspection_cost: 1}

graded:
  model: simulated_model.json          # relative to this file
  assets: {1: 140, 2: 105, 3: 52, 4: 3}  # leave this out to plan for the stock saved with the model
  replace_from: 4

simulation: {draws: 2000, clusters: 12, outcomes: 6, beliefs: 400}
