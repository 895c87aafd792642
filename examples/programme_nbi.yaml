# For files of the US National Bridge Inventory. The prices are made up: put in your own.
#   infralife fit OLD.txt NEW.txt --component lowest --size deck-area --save bridges.json
#   infralife budget programme_nbi.yaml --model bridges.json --report budget.html --xlsx budget.xlsx
format_version: 1
name: bridges of the National Bridge Inventory
years: 30
discount: 0.03
inspect_every: 2
currency: $
shares_by: size

# Sizes are square metres of deck.
treatments:
  - {name: preserve, from: [6], to: 7, cost: 30000, cost_per_size: 200}
  - {name: rehabilitate, from: [5], to: 7, cost: 150000, cost_per_size: 1000}
  - {name: replace, from: [4-0], to: 9-8, cost: 400000, cost_per_size: 3500}

# At most 2 % of the deck area poor, from the 10th year on.
target: {grade: 4-0, share: 0.02, by: 10}
