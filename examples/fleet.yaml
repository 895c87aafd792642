# 1,000 concrete slabs in salt air. docs/planning.md explains every key.
format_version: 1
name: 1,000 slabs in salt air
periods: 3
period_years: 5
risk: {measure: cvar, level: 0.9}

# Three ways to spend 32 a period. A replacement costs 1, and `error` is a reading's relative standard deviation.
replacement_cost: 1
strategies:
  - {budget: 17, error: 0.04, inspection_cost: 15}
  - {budget: 21, error: 0.12, inspection_cost: 11}
  - {budget: 30, error: 0.18, inspection_cost: 2}

corrosion:
  slabs: 1000
  oldest_years: 50          # built evenly over this span, and properly kept until now
  replace_above: 0.1        # a reading of the share of steel lost
  summary_level: 0.995
  chloride:                 # assumed, except the diffusion, which is calibrated
    cover_mm: 60
    cover_cv: 0.2
    diffusion_mm2_per_year: 21
    diffusion_cv: 0.5
    surface: 4.5            # kg/m3
    critical: 1.2           # kg/m3
  growth:                   # shares of the steel a year
    before_cracking: 1.6e-3
    after_cracking: 2.1e-2
    cracks_at: 0.01         # assumed
    cv: 0.3                 # assumed

simulation:
  draws: 2000
  clusters: 20
  clustering: tail
  outcomes: 6
  beliefs: 400
  replays: 20000
