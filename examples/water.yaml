# Which pipes of a made-up town to replace with ductile iron. The layout and demands are in the EPANET file.
loss: unserved
edges:
  path: water.inp
  defaults: {class: pipe.brittle, retrofitted_class: pipe.ductile, cost_per_km: 1}
  rules:
    - {where: {tag: DIP}, set: {class: pipe.ductile}}
hazard: {magnitude: 7.0, epicenter: [6000, 3500], depth_km: 8, annual_rate: 0.002}  # in metres, as the file's map
gmpe: {name: Si-Midorikawa, vs30: 250}
