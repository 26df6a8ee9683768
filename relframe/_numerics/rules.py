"""Nodes and weights on [0, 1]. docs/methods/numerics.md has the references."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from relframe._base import Array


class ClenshawCurtis:
    """Interpolation and quadrature in Chebyshev points. Both ends are nodes, so no step can go unseen.

    Attributes
    ----------
    nodes, weights : array (node,)
    to_series : array (term, node)
        From values to Chebyshev coefficients.
    """

    def __init__(self, degree: int) -> None:
        order = np.arange(degree + 1)
        halved = np.where(order % degree == 0, 0.5, 1.0)
        angles = np.outer(order, degree - order) % (2 * degree) * (np.pi / degree)
        self.to_series = np.cos(angles) * np.outer(halved, halved) * (2 / degree)
        self.nodes = np.sin(order * (np.pi / degree / 2)) ** 2
        self.weights = 1 / (1.0 - order[::2] ** 2) @ self.to_series[::2]

    def slopes(self) -> Array:
        """Return the matrix (node, node) from values to their slopes."""
        of_terms = chebyshev.chebval(2 * self.nodes - 1, chebyshev.chebder(np.eye(len(self.nodes))))
        return 2 * of_terms.T @ self.to_series

    def integral(self, values: Array) -> Array:
        """Integrate along the last axis. BLAS would start threads, and round by a row's position."""
        return np.einsum("...n,n->...", values, self.weights)

    def error(self, values: Array) -> Array:
        """Estimate the error of `integral`, by a rule that holds even at a kink."""
        return 2 * np.abs(np.einsum("...n,tn->...t", values, self.to_series[-4:])).sum(axis=-1)


class Radau:
    """Radau IIA collocation, of order 2 · stages − 1.

    Attributes
    ----------
    nodes, barycentric : array (1 + stage,)
        0 and the stages, and their weights for interpolation.
    slopes : array (stage, 1 + stage)
        At each stage, of the polynomial through all nodes.
    integrals : array (stage, stage)
        Up to each stage, of the polynomial through the stages. The last row has the quadrature weights.
    """

    def __init__(self, stages: int) -> None:
        polynomial = legendre.Legendre([0] * (stages - 1) + [-1, 1])
        x = np.sort(polynomial.roots().real)
        x -= polynomial(x) / polynomial.deriv()(x)
        self.nodes = np.array([0, *(x[:-1] + 1) / 2, 1])
        gaps = self.nodes[:, None] - self.nodes + np.eye(stages + 1)
        self.barycentric = 1 / gaps.prod(axis=1)
        slopes = self.barycentric / self.barycentric[:, None] / gaps - np.eye(stages + 1)
        self.slopes = (slopes - np.diag(slopes.sum(axis=1)))[1:]
        ends, (inner, weights) = self.nodes[1:, None], gauss(stages)
        self.integrals = ends * (weights @ lagrange_basis(self.nodes[1:], ends * inner))


def lagrange_basis(nodes: Array, x: Array) -> Array:
    """Return the Lagrange polynomials of the nodes at x, along a new last axis."""
    others = ~np.eye(len(nodes), dtype=bool)
    ratios = (x[..., None, None] - nodes) / np.where(others, nodes[:, None] - nodes, 1.0)
    return np.where(others, ratios, 1.0).prod(axis=-1)


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of Gauss and Legendre."""
    x, weights = legendre.leggauss(count)
    return (x + 1) / 2, weights / 2


@cache
def tanh_sinh() -> tuple[Array, Array]:
    """Return nodes and weights that cope with any power of t at 0. The first node is near 1e-275."""
    step = 1 / 16
    s = np.arange(-96, 52) * step
    rest = np.exp(-np.pi * np.sinh(s))
    x = 1 / (1 + rest)
    return x, step * np.pi * np.cosh(s) * x * (rest * x)
