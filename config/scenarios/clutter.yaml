# A store room with a pallet, a bin and a post that no map shows. Planners lead straight through
# them, and only the lidars find them. The cart's lidar is on its nose, and blind behind.
margin: 0.05
wall_margin: 0.08
duration: 60
bounds: [[-5, -3], [5, -3], [5, 3], [-5, 3]]
obstacles:
  - polygon: [[-1.5, -0.2], [1.5, -0.2], [1.5, 0.2], [-1.5, 0.2]]
hidden_obstacles:
  - polygon: [[-0.6, 1.0], [0.2, 1.1], [0.1, 1.9], [-0.7, 1.8]]
  - {center: [0.6, -1.5], radius: 0.25}
  - {center: [-3.0, 0.1], radius: 0.04}
defaults:
  drive: diff
  max_speed: 0.8
  max_turn_rate: 1.5
  max_accel: 2.0
  max_turn_accel: 3.0
  scan_topic: NAME/scan
robots:
  tug: {semi_axes: [0.4, 0.22], start: [-4, 1.5, 0], goal: [4, 1.5]}
  cart:
    footprint: [[0.35, 0.22], [-0.25, 0.22], [-0.25, -0.22], [0.35, -0.22]]
    scan_mount: {x: 0.3, upside_down: true, fov: 4.0}
    start: [4, -1.5, 3.14]
    goal: [-4, -1.5]
  scout: {radius: 0.18, start: [-3, -2.4, 1.57], goal: [-3, 2.4]}
