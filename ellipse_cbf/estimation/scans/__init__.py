"""From laser scans to the convex pieces that the safety core keeps clear of.

docs/guides/scans.md has the rules.

`beams` is one scan. `masks` finds the beams that end on robots. `lidar` judges each beam, and
`memory` keeps what has passed out of view. `robot_scans` is all of that for one robot, and `scans`
for the fleet.
"""
