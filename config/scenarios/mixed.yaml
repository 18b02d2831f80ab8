# Real bases swap places. Outlines and limits are from their public configuration files.
bounds: [[-4.5, -4.5], [4.5, -4.5], [4.5, 4.5], [-4.5, 4.5]]
defaults: {drive: diff, latency: 0.1, pose_noise: 0.003}
robots:
  turtlebot4:
    radius: 0.175
    max_speed: 0.306
    max_turn_rate: 1.9
    max_accel: 0.9
    max_turn_accel: 7.725
    cmd_type: twist_stamped
    start: [1.5, 0, 3.14]
    goal: [-1.5, 0]
  jackal:
    footprint: [[0.254, 0.2159], [-0.254, 0.2159], [-0.254, -0.2159], [0.254, -0.2159]]
    max_speed: 2.0
    max_turn_rate: 4.0
    max_accel: 20
    max_turn_accel: 25
    start: [0.9, 2.9, -1.88]
    goal: [-0.9, -2.9]
  husky:
    footprint: [[0.55, 0.45], [-0.55, 0.45], [-0.55, -0.45], [0.55, -0.45]]
    max_speed: 1.0
    max_turn_rate: 1.0
    max_accel: 1.0
    max_turn_accel: 1.0
    start: [-2.4, 1.8, -0.63]
    goal: [2.4, -1.8]
  ridgeback:
    footprint: [[0.48, 0.3965], [-0.48, 0.3965], [-0.48, -0.3965], [0.48, -0.3965]]
    drive: omni
    max_speed: 1.3
    max_turn_rate: 4.0
    max_accel: 1.0
    max_turn_accel: 2.0
    start: [-2.4, -1.8, 0.63]
    goal: [2.4, 1.8]
  mir100:
    footprint: "[[0.488, 0.293], [-0.412, 0.293], [-0.412, -0.293], [0.488, -0.293]]"
    max_speed: 1.0
    max_turn_rate: 1.5
    max_accel: 2.0
    max_turn_accel: 2.5
    pose_topic: mir100/odom
    pose_type: odometry
    localiser_topic: mir100/amcl_pose
    start: [0.9, -2.9, 1.88]
    goal: [-0.9, 2.9]
