"""Robots with plans take turns. docs/traffic.md has the design, and why every robot arrives.

Each new plan is fitted into a timetable of the routes already granted (`lattice`, `search`). Only
the order of passing is kept (`schedule`), and each robot is held to it (`driver`, `follower`).
`adherence` tells who follows a plan and `standing` who stands. `dispatcher` decides whose route is
searched for next, `router` sets that search up, and `traffic` runs one tick.
"""
