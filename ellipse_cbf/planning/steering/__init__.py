"""Steering: turns the command of a robot without a route round what blocks it.

`intent` reads where a planner wants to go, `velocity_obstacles` says how soon each other direction
would meet something, `critics` score the directions, and `steering` turns the best into a twist.
`roundabout` leads a crowd round its middle, `backing` frees a robot that is stuck, and `crossing`
lets `slow` robots take turns.
"""
