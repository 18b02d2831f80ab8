version: 1
rate: 25
frame: world
margin: 0.08
method: robust
alpha: 5
gamma: 100
start_phi: 0.1
solver: quadprog
steering: true
pose_timeout: 0.3
nominal_timeout: 0.4
peer_latency: 0.02
duration: 30
defaults: {latency: 0.15, pose_tolerance: 0.1}
robots:
  tug:
    semi_axes: [0.6, 0.2]
    offset: [0.1, 0]
    drive: diff
    max_speed: 1
    max_reverse_speed: 0.3
    max_turn_rate: 2
    max_accel: 2
    max_turn_accel: 4
    yields: true
    priority: 2
    pose_topic: tug/odom
    pose_type: odometry
    odom_origin: [1, 0, 0]
    nominal_topic: tug/wanted
    nominal_type: twist_stamped
    cmd_topic: tug/base
    cmd_type: twist_stamped
    command_frame: world
    start: [1, 0, 0]
    goal: [2, 2]
    via: [[1, 1]]
    pose_noise: 0.001
  car:
    footprint: [[0.4, 0.15], [-0.1, 0.15], [-0.1, -0.15], [0.4, -0.15]]
    drive: ackermann
    min_turn_radius: 0.7
    evasion: slow
    pose_type: odometry
    localiser_topic: car/amcl_pose
  forklift: {radius: 1, controlled: false, max_speed: 2, pose_type: pose_with_covariance_stamped}
obstacles:
  - polygon: [[5, 5], [6, 5], [6, 6]]
  - {center: [8, 1], radius: 0.2}
  - {center: [8, 2], semi_axes: [0.3, 0.1], yaw: 1}
bounds: [[-1, -1], [17, -1], [17, 12], [-1, 12]]
map: ../../config/maps/warehouse.yaml
unknown_cells: free
movers:
  radius: 0.25
  max_speed: 1.8
  latency: 0.05
  topic: people
  timeout: 0.3
  walkers: [{path: [[0, 5], [3, 5]], speed: 1.2}]
