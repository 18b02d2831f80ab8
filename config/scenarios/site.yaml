# A workshop, with its store to the west and its benches to the east. Four robots carry parts through
# two doors. Their localisers are up to 5 cm off. Only their lidars find the boxes and the three people.
rate: 20
margin: 0.2
wall_margin: 0.1
duration: 120
bounds: [[-8, -5], [8, -5], [8, 5], [-8, 5]]
obstacles:
  # The wall of the store, with two doors of 1.8 m
  - polygon: [[-1.1, 3.4], [-0.9, 3.4], [-0.9, 5], [-1.1, 5]]
  - polygon: [[-1.1, -1.6], [-0.9, -1.6], [-0.9, 1.6], [-1.1, 1.6]]
  - polygon: [[-1.1, -5], [-0.9, -5], [-0.9, -3.4], [-1.1, -3.4]]
  # Racks
  - polygon: [[-6.2, 1.2], [-3.4, 1.2], [-3.4, 1.9], [-6.2, 1.9]]
  - polygon: [[-6.2, -1.9], [-3.4, -1.9], [-3.4, -1.2], [-6.2, -1.2]]
  # Benches and a pillar
  - polygon: [[3.2, 1.2], [5.8, 1.2], [5.8, 2.1], [3.2, 2.1]]
  - polygon: [[3.2, -2.1], [5.8, -2.1], [5.8, -1.2], [3.2, -1.2]]
  - {center: [1.2, 0], radius: 0.2}
hidden_obstacles:
  - polygon: [[-4.6, 2.7], [-4.0, 2.8], [-4.1, 3.3], [-4.7, 3.2]]
  - polygon: [[3.6, -3.4], [4.2, -3.4], [4.2, -2.9], [3.6, -2.9]]
  - polygon: [[4.6, 0.4], [5.1, 0.5], [5.0, 1.0], [4.5, 0.9]]
hidden_walkers:
  - {path: [[2.2, 4.3], [2.2, -4.3]], speed: 1.1, rest: 3}
  - {path: [[-7.3, -4.2], [-2.3, -3.8], [-2.2, 0.8]], speed: 0.9, rest: 5}
  - {path: [[7.2, 4.3], [0.4, 2.8], [-2.2, 2.6], [-2.6, 4.3]], speed: 1.2, rest: 4}
defaults:
  footprint: [[0.38, 0.25], [-0.32, 0.25], [-0.32, -0.25], [0.38, -0.25]]
  drive: diff
  max_speed: 0.8
  max_turn_rate: 1.5
  max_accel: 2.0
  max_turn_accel: 3.0
  plan_topic: NAME/plan
  scan_topic: NAME/scan
  localiser_error: 0.05
robots:
  bolts: {start: [-7, 3.5, 0], goals: [[4.5, 3], [-4.8, 0]]}
  panels: {start: [-7, -2.8, 0], goals: [[6.8, 0], [0.4, -4.2]]}
  scrap: {start: [6.8, -3.5, 3.14], goals: [[-5, -2.7], [6.8, -2]]}
  tools: {start: [6.8, 1.5, 3.14], goals: [[-7, 0], [0.4, 4.2]]}
