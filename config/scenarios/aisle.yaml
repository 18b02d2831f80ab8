# Two 1.2 m x 0.4 m robots pass in a 1.2 m aisle. Their enclosing discs would need over 2.4 m.
bounds: [[-4.5, -0.6], [4.5, -0.6], [4.5, 0.6], [-4.5, 0.6]]
defaults:
  {semi_axes: [0.6, 0.2], drive: diff, latency: 0.06,
   max_speed: 1.0, max_turn_rate: 2.0, max_accel: 2.0, max_turn_accel: 4.0}
robots:
  east: {start: [-3, 0, 0], goal: [3, 0]}
  west: {start: [3, 0, 3.1416], goal: [-3, 0]}
