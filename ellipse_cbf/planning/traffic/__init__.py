"""Robots with plans take turns. docs/explanation/traffic.md says how, and why every robot arrives.

Each new plan is fitted into a timetable of the routes already granted (`lattice`, `search`). Only
the order of passing is kept (`schedule`), and each robot is held to it (`driver`, `follower`).
`adherence` tells who follows a plan and `standing` who stands. `dispatcher` decides whose route is
searched for next, by the rules of `precedence`, and `router` sets that search up, with the costs of
`courtesy`. `traffic` runs one tick.
"""
