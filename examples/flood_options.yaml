# Three ways to protect a made-up pumping station. Each option gives its cost over 30 years, in millions.
events:
  flood: {distribution: gumbel_r, loc: 2.6, scale: 0.55}   # the highest water in those years, in metres
  unit_cost: {sample: [8.2, 9.1, 9.4, 10.3, 10.8, 11.5, 12.9, 15.0]}   # past tenders, per metre of wall
  ground:
    branches:
      - {value: 1.0, probability: 0.8}
      - {value: 1.6, probability: 0.2}   # soft ground needs piles
options:
  do nothing: 60 * clip(flood - 3.0, 0, 4)
  low wall: 0.6 * unit_cost * ground + 60 * clip(flood - 3.0, 0, 4) * (flood > 3.9)
  high wall: 1.8 * unit_cost * ground + 60 * clip(flood - 3.0, 0, 4) * (flood > 5.5)
goal: minimize
