# lifeline14.yaml with a present condition grade on each node. Try: infralife shapley lifeline14_ageing.yaml --year 30
nodes:
  - {id: 1, x: 3, y: 20, alpha: 0.35, beta: 0.4, grade: 1}
  - {id: 2, x: 0, y: 11, alpha: 0.7, beta: 0.45, grade: 1}
  - {id: 3, x: 4, y: 2, alpha: 0.45, beta: 0.45, grade: 2}
  - {id: 4, x: 10, y: 17, alpha: 0.34, beta: 0.4, grade: 1}
  - {id: 5, x: 9, y: 9, alpha: 0.35, beta: 0.4, grade: 3}
  - {id: 6, x: 12, y: 1, alpha: 0.35, beta: 0.4, grade: 2}
  - {id: 7, x: 18, y: 21, alpha: 0.45, beta: 0.45, grade: 1}
  - {id: 8, x: 17, y: 11, alpha: 0.34, beta: 0.4, grade: 1}
  - {id: 9, x: 21, y: 4, alpha: 0.35, beta: 0.4, grade: 3}
  - {id: 10, x: 26, y: 18, alpha: 0.35, beta: 0.4, grade: 1}
  - {id: 11, x: 25, y: 10, alpha: 0.45, beta: 0.45, grade: 2}
  - {id: 12, x: 30, y: 2, alpha: 0.34, beta: 0.4, grade: 2}
  - {id: 13, x: 36, y: 10, alpha: 0.7, beta: 0.45, grade: 1}
  - {id: 14, x: 33, y: 20, alpha: 0.35, beta: 0.4, grade: 2}
edges:
  - [2, 1]
  - [2, 3]
  - [2, 5]
  - [1, 4]
  - [4, 5]
  - [3, 6]
  - [4, 7]
  - [5, 8]
  - [6, 8]
  - [6, 9]
  - [7, 10]
  - [8, 11]
  - [9, 11]
  - [9, 12]
  - [10, 11]
  - [10, 14]
  - [11, 13]
  - [12, 13]
  - [14, 13]
source: 2
sink: 13
hazard: {magnitude: 7.0, epicenter: [20, -4], annual_rate: 0.01}
gmpe: {a: -3.1784, b: 0.527, c: -0.778, d: 0.0, h: 5.57, sigma_inter: 0.184, sigma_intra: 0.431}
correlation: {range_km: 40.7}
retrofit: {alpha_factor: 1.5, beta_factor: 1.0}
# A model saved by `infralife fit`, and made-up factors on alpha for its grades 1 to 4.
deterioration: {model: simulated_model.json, capacity_factors: [1.0, 0.92, 0.8, 0.6]}
