"""The policy at a given steady state: finding it, refining it, its stability and its curvature."""
