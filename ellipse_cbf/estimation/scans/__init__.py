"""From laser scans to the convex pieces that the safety core keeps clear of.

docs/guides/scans.md has the rules. From one scan to the fleet:

    beams        one scan, in the base frame
    view         the same, placed and judged: which points it has looked at
    masks        the beams that end on robots
    silence      what a beam without a range means: free floor, a blind sector or a dead lidar
    lidar        makes a view of each scan
    memory       what has passed out of view
    robot_scans  one robot's lidars, and its pieces
    feeds        when each scan is used, and whose are overdue
    witnesses    the map and the other robots' lidars, as checks of one robot's
    scans        all of that for the fleet
"""
