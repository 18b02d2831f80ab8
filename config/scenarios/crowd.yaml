# Two robots cross a stream of people who never give way.
bounds: [[-7, -4], [7, -4], [7, 4], [-7, 4]]
movers:
  radius: 0.3
  max_speed: 1.5
  walkers:
    - {path: [[-2.5, -3.5], [-2, 3.5]], speed: 1.1}
    - {path: [[-1, 3.5], [-1.2, -3.5]], speed: 0.8}
    - {path: [[0.3, -3.5], [0, 3.5]], speed: 0.6}
    - {path: [[1.4, 3.5], [2, -3.5]], speed: 1.3}
    - {path: [[3, -3], [-3, 3]], speed: 0.9}
defaults:
  {semi_axes: [0.5, 0.3],
   max_speed: 1.0, max_turn_rate: 2.0, max_accel: 2.0, max_turn_accel: 4.0}
robots:
  porter: {drive: diff, start: [-5.5, -1, 0], goal: [5.5, 1]}
  tray: {drive: omni, start: [5.5, -1, 3.14], goal: [-5.5, 1]}
