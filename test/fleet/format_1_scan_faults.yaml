# Never edit this file. It records the keys for the faults of simulated lidars, for all later versions.
version: 1
robots:
  tug:
    radius: 0.3
    scan_topic: NAME/scan
    scan_faults:
      off_until: 2
      stops_at: 30
      no_return: zero
      sees_from: 0.15
      range_max: 3.5
      span: 6.266
      blanked: [[2.5, 3.8]]
      blanked_as: nan
      blanked_from: 10
      sunlight: 3
      second_scanner: [-0.2, 0, 3.14]
