# A programme to start from. Try: infralife budget programme.yaml --report budget.html --xlsx budget.xlsx
# The prices are made up. For the US National Bridge Inventory, start from programme_nbi.yaml.
format_version: 1
name: the simulated stock
model: simulated_model.json   # from `infralife fit --save`, relative to this file; it holds the stock too
# assets: {1: 500, 2: 300}    # or counts by grade, or a table: assets.csv, with the columns asset, grade and size
years: 30
discount: 0.04
inspect_every: 2
currency: $

# `from` and `to` are the model's grades. Add cost_per_size where the assets have sizes (`fit --size COLUMN`).
treatments:
  - {name: seal, from: [2], to: 1, cost: 40000}
  - {name: repair, from: [3], to: 2, cost: 120000}
  - {name: replace, from: [4], to: 1, cost: 900000}

# At most 5 % of the assets in grade 4 or worse, on average, in every year from the 10th on.
target: {grade: 4, share: 0.05, by: 10}

# The rest is optional.
grade_costs: {4: 30000}       # a year in the grade: delay, closures and risk
committed:
  - {year: 1, asset: SIM-0001, treatment: repair}
  - {year: 2, cost: 500000}   # money set aside for something else
# importance: {SIM-0002: 5}   # or a table, or the file from `infralife shapley --json`
# budget: 15000000            # show what this achieves, instead of finding the least
