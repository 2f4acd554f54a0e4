"""Solving for very large or very small jumps in units of their own, so that they do not swamp the solver's norms."""

import dataclasses

import numpy as np

from .._modeling.equations import Equations
from .._symbolic.graph import JUMP, NEXT_JUMP
from .._symbolic.operations import DIV, MUL


def in_units(eq: Equations) -> tuple[Equations, np.ndarray]:
    """What the solver needs of the equations, with each jump in `eq.units` divided by its unit; and the unit of all x.

    Such a model has no Λ and no `guess_psi`.
    """
    graph, n_z = eq.graph.copy(), len(eq.states)
    units, done = np.ones(len(eq.variables)), dict[int, int]()
    units[[n_z + j for j in eq.units]] = list(eq.units.values())

    def unit(j: int) -> int:
        return graph.constant(eq.units.get(j, 1.0))

    def scaled(node: int) -> int:
        return graph.substitute([node], JUMP, lambda _, j: graph.apply(MUL, unit(j), graph.input(JUMP, j)), done)[0]

    def leads(lead: dict[tuple[int, int], int]) -> dict[tuple[int, int], int]:
        return {(kind, j): graph.apply(MUL, unit(j), x) if kind == NEXT_JUMP else x for (kind, j), x in lead.items()}

    changed = dataclasses.replace(
        eq,
        graph=graph,
        mu=[scaled(node) for node in eq.mu],
        rows={name: row._replace(xi=scaled(row.xi), lead=leads(row.lead)) for name, row in eq.rows.items()},
        sigma={key: scaled(node) for key, node in eq.sigma.items()},
        ccgf=scaled(eq.ccgf),
        guess=[graph.apply(DIV, node, unit(i - n_z)) for i, node in enumerate(eq.guess)],
        requirements=[rule._replace(holds=scaled(rule.holds), shown=scaled(rule.shown)) for rule in eq.requirements],
    )
    return changed, units
