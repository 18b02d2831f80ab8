# Never edit this file. It records the keys for what lidars cannot see, for all later versions.
version: 1
zones:
  - {polygon: [[4, 0], [5, 0], [5, 1], [4, 1]], max_speed: 0.15, scans: false}
robots:
  tug:
    radius: 0.3
    scan_topic: NAME/scan
    scan_mount: {range_min: 0.15, blind: [[2.5, 3.8]]}
    blind_speed: 0.1
