# The lifeline network under a made-up source of earthquakes, whose magnitude and epicentre are uncertain.
network: lifeline14.yaml
annual_rate: 0.02   # earthquakes a year from this source
events:
  # Gutenberg-Richter with b = 1 from magnitude 6.2 to 7.7: scale = 1 / ln 10, and b here is 1.5 / scale.
  magnitude: {distribution: truncexpon, loc: 6.2, scale: 0.4343, b: 3.4538}
  epicenter_x: {distribution: uniform, low: -5, high: 41}
  epicenter_y: {distribution: triangular, low: -9, mode: -4, high: 6}
