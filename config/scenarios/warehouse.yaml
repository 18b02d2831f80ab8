# Carts follow waypoints between the racks of a Nav2 map, past a pallet and a driven forklift.
map: ../maps/warehouse.yaml
obstacles:
  - polygon: [[9.6, 5.9], [10.4, 5.9], [10.4, 6.5], [9.6, 6.5]]
  - {center: [2.2, 3.6], radius: 0.2}
defaults:
  {semi_axes: [0.5, 0.25], drive: diff,
   max_speed: 1.0, max_turn_rate: 2.0, max_accel: 2.0, max_turn_accel: 4.0}
robots:
  cart1: {start: [1.5, 1.5, 1.57], via: [[1.8, 5.5]], goal: [14.5, 5.5]}
  cart2: {start: [14.5, 8.5, -1.57], via: [[14, 5.5]], goal: [1.5, 5.5]}
  cart3: {start: [8, 1.2, 1.57], via: [[8, 9.4]], goal: [2, 9.5], priority: 3}
  cart4: {start: [8, 9.6, -1.57], via: [[8, 1.6]], goal: [3, 1.3], drive: omni}
  forklift:
    controlled: false
    footprint: [[0.9, 0.4], [-0.6, 0.4], [-0.6, -0.4], [0.9, -0.4]]
    max_speed: 0.5
    max_turn_rate: 0.5
    start: [10.5, 1.4, 0]
    goal: [14.2, 1.4]
