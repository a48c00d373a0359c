"""Conductance by plain NumPy and SciPy's direct solver: the tests' oracle, and the benchmark's peer.

A network is (a, b, g, d): edge k joins the nodes a[k] and b[k], has the conductance g[k], and spans the vector d[k].
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree

NONE = np.zeros(0, int)


def neighbours(x, box=None, reach=1.0):
    i, j = cKDTree(x, boxsize=box).query_pairs(reach, output_type="ndarray").T
    d = x[j] - x[i]
    return i, j, d if box is None else d - box * np.round(d / box)


def crossings(x, u, box=None, lengths=None):
    """Sticks i and j cross at x[i] + si u[i] = x[j] + sj u[j]."""

    def cross(p, q):
        return p[:, 0] * q[:, 1] - p[:, 1] * q[:, 0]

    i, j, d = neighbours(x, box, 1.0 if lengths is None else lengths.max())
    sine = cross(u[i], u[j])
    si, sj = cross(d, u[j]) / sine, cross(d, u[i]) / sine
    halves = (0.5, 0.5) if lengths is None else (lengths[i] / 2, lengths[j] / 2)
    hit = (abs(si) <= halves[0]) & (abs(sj) <= halves[1])
    return i[hit], j[hit], si[hit], sj[hit]


def stick_network(u, i, j, si, sj, junction, wire, taps=NONE, at_taps=NONE):
    """The network, and the nodes of the further points `at_taps` on the sticks `taps`."""
    m = len(i)
    if wire == 0:
        return (i, j, np.full(m, 1 / junction), si[:, None] * u[i] - sj[:, None] * u[j]), taps
    stick, s = np.r_[i, j, taps], np.r_[si, sj, at_taps]
    node = np.arange(len(s))
    if junction == 0:
        node[m:] -= m
    order = np.lexsort((s, stick))
    p, q = order[:-1], order[1:]
    p, q = p[stick[p] == stick[q]], q[stick[p] == stick[q]]
    a, b, g, d = node[p], node[q], 1 / (wire * (s[q] - s[p])), (s[q] - s[p])[:, None] * u[stick[p]]
    if junction:
        a, b = np.r_[a, node[:m]], np.r_[b, node[m : 2 * m]]
        g, d = np.r_[g, np.full(m, 1 / junction)], np.r_[d, np.zeros((m, 2))]
    return (a, b, g, d), node[2 * m :]


def least_power(a, b, g, emf, fixed=NONE, value=0.0):
    """The least Σ g (v[a] - v[b] + emf)² with v[fixed] = value, as a matrix over the columns of emf."""
    n, k = max(a.max(initial=0), b.max(initial=0), fixed.max(initial=0)) + 1, np.arange(len(a))
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(a)), (np.r_[k, k], np.r_[a, b])), (len(a), n))
    laplacian = (incidence.T @ sparse.diags_array(g) @ incidence).tocsr()
    _, label = connected_components(laplacian, directed=False)
    free = np.ones(n, bool)
    free[np.delete(np.unique(label, return_index=True)[1], label[fixed])] = False  # ground each floating cluster
    free[fixed] = False
    v = np.zeros((n, emf.shape[1]))
    v[fixed] = value
    if free.any():
        factor = splu(laplacian[free][:, free].tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        v[free] = factor.solve(-(incidence.T @ (g[:, None] * (incidence @ v + emf)))[free])
    drop = incidence @ v + emf
    return drop.T @ (g[:, None] * drop)


def stick_torus(x, u, box, junction, wire, lengths=None):
    network, _ = stick_network(u, *crossings(x, u, box, lengths), junction, wire)
    return least_power(*network) / np.prod(np.broadcast_to(box, 2))


def ball_torus(x, box):
    i, j, d = neighbours(x, box)
    return least_power(i, j, np.ones(len(i)), d) / box ** x.shape[1]


def between_bars(a, b, g, fixed, side, contact):
    """The conductance, where the nodes `fixed` touch the bars `side`, 0 or 1."""
    if contact:
        bar = max(a.max(initial=0), b.max(initial=0), fixed.max(initial=0)) + 1 + side
        a, b, g, fixed = np.r_[a, fixed], np.r_[b, bar], np.r_[g, np.full(len(side), 1 / contact)], bar
    return least_power(a, b, g, np.zeros((len(a), 1)), fixed, 1.0 - side[:, None]).item()


def stick_device(x, u, length, width, junction, wire, contact):
    i, j, si, sj = crossings(x, u)
    point = x[i] + si[:, None] * u[i]
    inside = ((point >= 0) & (point <= [length, width])).all(axis=1)
    s = (np.array([[0.0], [length]]) - x[:, 0]) / u[:, 0]
    y = x[:, 1] + s * u[:, 1]
    side, taps = np.nonzero((abs(s) <= 0.5) & (y >= 0) & (y <= width))
    network, fixed = stick_network(u, i[inside], j[inside], si[inside], sj[inside], junction, wire, taps, s[side, taps])
    return between_bars(*network[:3], fixed, side, contact) * length / width
