"""Robots with plans take turns. docs/explanation/traffic.md says how, and why every robot arrives.

traffic                         one tick
driver, adherence, progress     a robot's mode, whether it follows its plan, whether it gets on
schedule, route                 the granted routes, and the order in which they share places
follower, trimming              the twist on a detour, and past a hindrance: `local_planner`
agenda, dispatch, contest       whose route is searched for, whether it is granted, who is first
requests, router, courtesy      what a search is for, its stages, and its costs
lattice, grid, search           the poses, and the cheapest way through them over time
floor, clearance, scan_map      what a route keeps clear of besides robots
"""
