# Never edit this file. It records keys of format 1 that format_1.yaml lacks, for all later versions.
version: 1
wall_margin: 0.03
map_topic: site/map
defaults: {scan_timeout: 0.4}
robots:
  tug:
    footprint: "[[0.4, 0.2], [-0.4, 0.2], [-0.4, -0.2], [0.4, -0.2]]"
    fit: ellipse
    shared_accel: true
    home: [1, 2, 0.5]
    pose_type: tf
    tf_topic: /tf
    base_frame: NAME/base_footprint
    odom_frame: NAME/wheels
    localiser_timeout: 3
    initialpose_topic: tug/placed
    plan_topic: NAME/global_plan
    scan_topic: [NAME/front, NAME/rear]
    scan_mount:
      - {x: 0.3, y: 0.1, yaw: 0.2, fov: 4}
      - {x: -0.3, yaw: 3, upside_down: true}
    goals: [[3, 2], [1, 4]]
  cart:
    radius: 0.3
    scan_topic: cart/scan
    scan_mount: {x: 0.1}
    scan_timeout: 0.25
hidden_obstacles:
  - polygon: [[5, 5], [6, 5], [6, 6]]
  - {center: [8, 1], radius: 0.2}
zones:
  - {polygon: [[0, 0], [2, 0], [2, 1]], wall_margin: 0.01}
  - {polygon: [[4, 0], [6, 0], [6, 1]], max_speed: 0.25}
