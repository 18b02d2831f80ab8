"""Plane geometry. Points and vectors are complex numbers, x + iy."""
