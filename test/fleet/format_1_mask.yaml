# A keep-out mask from a file. This file is never edited.
keep_out_map: ../../config/maps/warehouse.yaml
robots:
  tug: {radius: 0.3}
