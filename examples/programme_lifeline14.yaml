# The nodes of lifeline14_ageing.yaml, each weighted by its Shapley value. The prices are made up, in millions.
format_version: 1
name: the lifeline's 14 nodes
model: simulated_model.json
assets: lifeline14_assets.csv
importance: lifeline14_shapley.csv   # from: infralife shapley lifeline14_ageing.yaml --csv lifeline14_shapley.csv
years: 30
treatments:
  - {name: seal, from: [2], to: 1, cost: 1}
  - {name: repair, from: [3], to: 1, cost: 3}
  - {name: replace, from: [4], to: 1, cost: 9}
target: {grade: 3, share: 0.05, by: 5}
