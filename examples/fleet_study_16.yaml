# A pair of strategies from Osawa and Honda (2016). Their chloride model is not available, so ours stands in for it
# with the defaults that fleet.yaml spells out. docs/benchmarks/budgets.md sets our table beside theirs.
format_version: 1
name: 16 replacements with a fine inspection, or 20 with a rough one
periods: 2
risk: {measure: cvar, level: 0.9}
strategies:
  - {budget: 16, error: 0.05}
  - {budget: 20, error: 0.2}
corrosion: {slabs: 1000}
simulation: {draws: 3000, clusters: 20, outcomes: 20}
