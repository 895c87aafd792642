# The slabs of fleet.yaml over 25 years, with four ways to spend 32 a period. Similar beliefs get merged.
format_version: 1
name: 1,000 slabs over 25 years
periods: 5
strategies:
  - {budget: 17, error: 0.04, inspection_cost: 15}
  - {budget: 21, error: 0.12, inspection_cost: 11}
  - {budget: 25, error: 0.15, inspection_cost: 7}
  - {budget: 30, error: 0.18, inspection_cost: 2}
corrosion: {slabs: 1000}
