"""The feasible sets, as CVXPY states them."""

import cvxpy as cp

RADIUS = 0.8


def constraints(name, w):
    return {
        "ball": [cp.norm(w, 2, axis=0) <= RADIUS],
        "box": [cp.abs(w) <= RADIUS],
        "l1-ball": [cp.sum(cp.abs(w), axis=0) <= RADIUS],
        "simplex": [w >= 0, cp.sum(w, axis=0) == RADIUS],
        "none": [],
    }[name]


def solve(objective, subject_to):
    return cp.Problem(cp.Minimize(objective), subject_to).solve("CLARABEL")
