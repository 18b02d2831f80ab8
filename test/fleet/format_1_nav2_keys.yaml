# Keep-out areas and clean scans. This file is never edited.
keep_out_topic: tug/keepout_filter_mask
zones:
  - {polygon: [[0, 0], [1, 0], [1, 1], [0, 1]], keep_out: true}
defaults: {radius: 0.3, clean_scan_topic: NAME/scan_without_fleet}
robots:
  tug: {scan_topic: NAME/scan}
  cart: {}
