"""The compiled inner loop: Newton's method on an augmented Lagrangian, with exact derivatives.

It knows no modulation method. It minimises the ripple cost of `local.pair_kernel` plus weighted
squares of harmonics, subject to bounds on harmonics and to spacing constraints between edges.

An `edges` row is (base, sign, column, step): the edge lies at base + sign·x[column].
A `terms` row is one harmonic condition; see ORDER … PARTNER_IM.
A `spacings` row (i, j, distance) keeps edge j at least that far above edge i.
"""

import math

import numpy as np

from pulsewright.compiled import compiled
from pulsewright.units import Floats, Integers

BASE, SIGN, COLUMN, STEP = range(4)
# z = c_order + partner·c_(order + 2) − j·target.
# With a weight, weight·|z|² adds to the cost; with none, |z| ≤ radius is a constraint.
ORDER, TARGET, RADIUS, WEIGHT, PARTNER_RE, PARTNER_IM = range(6)
# Of a point: the weight of the ripple cost, δ, whether the rotor is salient, and the first penalty.
RIPPLE, DELTA, SALIENT, STIFFNESS = range(4)

FEASIBLE = 1e-9  # by how much a solution may miss a constraint, in rad or in the unit of m
_ROUNDS = 12
_ITERATIONS = 150
_SPACING_STIFFNESS = 8.0
_NEARLY_FEASIBLE = 2e-3
_STIFFER = 400.0  # the penalty's factor for a second try


@compiled
def _add_ripple(
    at: Floats, edges: Floats, kernel: Floats, point: Floats, phasors: Floats, g: Floats, h: Floats
) -> float:
    """Returns the ripple cost of edges that lie `at` these angles, in rad.

    Adds its gradient to g and the upper triangle of its Hessian to h, both by edge. `phasors` is
    scratch space.
    """
    count, pieces = len(at), len(kernel)
    width = 2 * math.pi / pieces
    salient = point[SALIENT] != 0
    cost = 0.0
    for i in range(count):
        square = point[RIPPLE] * edges[i, STEP] ** 2
        cost += square * kernel[0, 0, 0]
        if salient:
            c, s = math.cos(at[i] - point[DELTA]), math.sin(at[i] - point[DELTA])
            phasors[i, 0], phasors[i, 1] = c, s
            diagonal = square * complex(c, s) ** 2 * complex(kernel[0, 1, 0], kernel[0, 2, 0])
            cost += diagonal.real
            g[i] -= 2 * diagonal.imag
            h[i, i] -= 4 * diagonal.real
    for i in range(count):
        for j in range(i + 1, count):
            pair = 2 * point[RIPPLE] * edges[i, STEP] * edges[j, STEP]
            index = math.floor((at[j] - at[i]) / width)
            t = at[j] - at[i] - index * width
            if not 0 <= index < pieces:
                index %= pieces
            a, b, c = kernel[index, 0, 1], kernel[index, 0, 2], kernel[index, 0, 3]
            value = pair * (kernel[index, 0, 0] + t * (a + t * (b + t * c)))
            slope = pair * (a + t * (2 * b + 3 * t * c))
            bend = pair * (2 * b + 6 * t * c)
            along, along_bend, twist = 0.0, 0.0, 0.0  # derivatives by e_i + e_j, and mixed
            if salient:
                w = (
                    pair
                    * complex(phasors[i, 0], phasors[i, 1])
                    * complex(phasors[j, 0], phasors[j, 1])
                )
                s1 = complex(kernel[index, 1, 1], kernel[index, 2, 1])
                s2 = complex(kernel[index, 1, 2], kernel[index, 2, 2])
                s3 = complex(kernel[index, 1, 3], kernel[index, 2, 3])
                s0 = complex(kernel[index, 1, 0], kernel[index, 2, 0])
                w0 = w * (s0 + t * (s1 + t * (s2 + t * s3)))
                w1 = w * (s1 + t * (2 * s2 + 3 * t * s3))
                value += w0.real
                slope += w1.real
                bend += (w * (2 * s2 + 6 * t * s3)).real
                along, along_bend, twist = -w0.imag, -w0.real, -w1.imag
            cost += value
            g[i] += along - slope
            g[j] += along + slope
            h[i, i] += along_bend - 2 * twist + bend
            h[j, j] += along_bend + 2 * twist + bend
            h[i, j] += along_bend - bend
    return cost


@compiled
def _lagrangian(
    x: Floats,
    edges: Floats,
    kernel: Floats,
    point: Floats,
    terms: Floats,
    spacings: Floats,
    rho: float,
    multipliers: Floats,
    updated: Floats,
    work: Floats,
    g: Floats,
    h: Floats,
) -> tuple[float, float, float]:
    """Returns the Lagrangian, the cost, and how far the constraints are from settled.

    Fills in the gradient g and the lower triangle of the Hessian h, both by angle, and the
    multipliers for the next round. `work` is scratch space.
    """
    count, n = len(edges), len(x)
    at, edge_g, edge_h = work[count + 1, :count], work[count], work[:count]
    jacobian = work[count + 2 :]
    for i in range(count):
        at[i] = edges[i, BASE] + edges[i, SIGN] * (x[int(edges[i, COLUMN])] if n else 0.0)
        edge_g[i] = 0.0
        for j in range(i, count):
            edge_h[i, j] = 0.0
    cost = 0.0
    if point[RIPPLE] != 0:
        cost = _add_ripple(at, edges, kernel, point, jacobian, edge_g, edge_h)
    for a in range(n):
        g[a] = 0.0
        for b in range(a + 1):
            h[a, b] = 0.0
    penalty, unsettled = 0.0, 0.0

    stiffness = _SPACING_STIFFNESS * rho
    for pair in range(len(spacings)):
        i, j = int(spacings[pair, 0]), int(spacings[pair, 1])
        slot = 2 * len(terms) + pair
        push = multipliers[slot] - stiffness * (at[j] - at[i] - spacings[pair, 2])
        updated[slot] = max(push, 0.0)
        unsettled = max(unsettled, abs(updated[slot] - multipliers[slot]) / stiffness)
        if push > 0:
            penalty += push * push / (2 * stiffness)
            if i != j:
                edge_g[i] += push
                edge_g[j] -= push
                edge_h[i, i] += stiffness
                edge_h[j, j] += stiffness
                edge_h[min(i, j), max(i, j)] -= stiffness

    for row in range(len(terms)):
        weight, radius = terms[row, WEIGHT], terms[row, RADIUS]
        re, im = 0.0, -terms[row, TARGET]
        for a in range(n):
            jacobian[a, 0] = jacobian[a, 1] = jacobian[a, 2] = jacobian[a, 3] = 0.0
        partner = complex(terms[row, PARTNER_RE], terms[row, PARTNER_IM])
        for part in range(2 if partner != 0 else 1):
            order = terms[row, ORDER] + 2 * part
            gain = 2 / math.pi * (partner if part else 1 + 0j)
            for i in range(count):
                w = (
                    gain
                    * edges[i, STEP]
                    * complex(math.cos(order * at[i]), -math.sin(order * at[i]))
                )
                re += w.imag / order
                im -= w.real / order
                if edges[i, SIGN] != 0:
                    a = int(edges[i, COLUMN])
                    jacobian[a, 0] -= edges[i, SIGN] * w.real
                    jacobian[a, 1] -= edges[i, SIGN] * w.imag
                    jacobian[a, 2] -= order * w.imag
                    jacobian[a, 3] += order * w.real
        stiffness, outside = 2 * weight, 1.0
        if weight != 0:
            cost += weight * (re * re + im * im)
            updated[2 * row] = updated[2 * row + 1] = 0.0
        else:
            stiffness = rho
            re += multipliers[2 * row] / rho
            im += multipliers[2 * row + 1] / rho
            if radius > 0:  # the share of z that sticks out of the disc
                outside = max(0.0, 1 - radius / math.sqrt(re * re + im * im))
            penalty += rho / 2 * outside**2 * (re * re + im * im)
            updated[2 * row], updated[2 * row + 1] = rho * outside * re, rho * outside * im
            re_change = updated[2 * row] - multipliers[2 * row]
            im_change = updated[2 * row + 1] - multipliers[2 * row + 1]
            unsettled = max(unsettled, math.sqrt(re_change**2 + im_change**2) / rho)
        if outside > 0:
            radial = stiffness * (1 - outside) / (re * re + im * im) if outside < 1 else 0.0
            stiffness *= outside
            for a in range(n):
                along = re * jacobian[a, 0] + im * jacobian[a, 1]
                g[a] += stiffness * along
                h[a, a] += stiffness * (re * jacobian[a, 2] + im * jacobian[a, 3])
                p = stiffness * jacobian[a, 0] + radial * along * re
                q = stiffness * jacobian[a, 1] + radial * along * im
                for b in range(a + 1):
                    h[a, b] += p * jacobian[b, 0] + q * jacobian[b, 1]

    for i in range(count):
        if edges[i, SIGN] != 0:
            a = int(edges[i, COLUMN])
            g[a] += edges[i, SIGN] * edge_g[i]
            h[a, a] += edge_h[i, i]
            for j in range(i + 1, count):
                b = int(edges[j, COLUMN])
                share = edges[i, SIGN] * edges[j, SIGN] * edge_h[i, j]
                h[max(a, b), min(a, b)] += 2 * share if a == b else share
    return cost + penalty, cost, unsettled


@compiled
def _newton_step(h: Floats, g: Floats, damping: float, factor: Floats, step: Floats) -> bool:
    """Solves (h + damping·I)·step = −g by Cholesky. False if that is not positive definite."""
    n = len(g)
    for a in range(n):
        for b in range(a + 1):
            rest = h[a, b]
            for k in range(b):
                rest -= factor[a, k] * factor[b, k]
            if a > b:
                factor[a, b] = rest * factor[b, b]
            elif rest + damping > 0:
                factor[a, a] = 1 / math.sqrt(rest + damping)
            else:
                return False
    for a in range(n):
        rest = -g[a]
        for k in range(a):
            rest -= factor[a, k] * step[k]
        step[a] = rest * factor[a, a]
    for a in range(n - 1, -1, -1):
        rest = step[a]
        for k in range(a + 1, n):
            rest -= factor[k, a] * step[k]
        step[a] = rest * factor[a, a]
    return True


@compiled
def _to_first_constraint(
    x: Floats, step: Floats, edges: Floats, spacings: Floats, rho: float, multipliers: Floats
) -> float:
    """Returns the share of `step` that just activates the first inactive spacing constraint.

    The Hessian knows nothing of such a constraint, so the step must not go further.
    """
    share = 1.0
    for pair in range(len(spacings)):
        i, j = int(spacings[pair, 0]), int(spacings[pair, 1])
        a, b = int(edges[i, COLUMN]), int(edges[j, COLUMN])
        room = edges[j, BASE] + edges[j, SIGN] * x[b] - edges[i, BASE] - edges[i, SIGN] * x[a]
        room -= spacings[pair, 2] + multipliers[pair] / (_SPACING_STIFFNESS * rho)
        closing = edges[i, SIGN] * step[a] - edges[j, SIGN] * step[b]
        if room >= 0 and closing * share > room + 1e-12:
            share = (room + 1e-12) / closing
    return share


@compiled
def _descend(
    x: Floats,
    edges: Floats,
    kernel: Floats,
    point: Floats,
    terms: Floats,
    spacings: Floats,
    longest_step: float,
    rho: float,
) -> tuple[float, float]:
    """Moves x to a local optimum. Returns its cost and what is left of the constraints' error.

    `rho` is the first round's penalty.
    """
    n, count = len(x), len(edges)
    slots, rounds = 2 * len(terms) + len(spacings), _ROUNDS if longest_step else 0
    multipliers, updated = np.zeros(slots), np.zeros(slots)
    work = np.zeros((2 * count + 2, max(count, 4)))
    g, trial_g, trial, step = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    h, trial_h, factor = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n))
    reach = min(longest_step, 2.0 / (count + 1))  # rad; longer steps leap into other valleys
    damping, before = 0.0, math.inf
    cost, unsettled = 0.0, 0.0
    for round_ in range(max(rounds, 1)):
        merit, cost, unsettled = _lagrangian(
            x, edges, kernel, point, terms, spacings, rho, multipliers, updated, work, g, h
        )
        for _ in range(_ITERATIONS if n and rounds else 0):
            while not _newton_step(h, g, damping + 1e-12, factor, step):
                damping = max(4 * damping, 1e-5)
                if damping > 1e12:
                    return cost, math.inf
            gain, longest = 0.0, 0.0
            for a in range(n):
                gain -= g[a] * step[a]
                longest = max(longest, abs(step[a]))
            if longest < 1e-13:
                break
            share = _to_first_constraint(
                x, step, edges, spacings, rho, multipliers[2 * len(terms) :]
            )
            share = min(share, reach / longest)
            for a in range(n):
                trial[a] = x[a] + share * step[a]
            result = _lagrangian(
                trial, edges, kernel, point, terms, spacings, rho, multipliers, updated, work,
                trial_g, trial_h,
            )  # fmt: skip
            # The sum over pairs is exact to about 1e-15, so smaller gains cannot be told apart.
            if result[0] > merit - 1e-4 * share * gain + 1e-14:
                damping = max(4 * damping, 0.3 * gain / (share * longest**2 * n))
                unsettled = math.inf
                continue
            merit, cost, unsettled = result
            for a in range(n):
                x[a] = trial[a]
            g, trial_g, h, trial_h = trial_g, g, trial_h, h
            if share == 1.0 and gain < (1e-9 if round_ else 1e-7) * merit + 1e-17:
                break
            damping = damping / 3 if damping > 1e-9 else 0.0
        if unsettled == math.inf:
            merit, cost, unsettled = _lagrangian(
                x, edges, kernel, point, terms, spacings, rho, multipliers, updated, work, g, h
            )
        if unsettled < FEASIBLE / 10 or (round_ > 1 and unsettled > 0.8 * before):
            break
        multipliers, updated = updated, multipliers
        rho, before = min(20 * rho, 1e8), unsettled
    return cost, unsettled


@compiled
def descend_all(
    x: Floats,
    jobs: Integers,
    sequence_edges: Floats,
    kernels: Floats,
    points: Floats,
    terms: Floats,
    spacings: Floats,
    longest_step: float,
    results: Floats,
) -> None:
    """Finds the local optimum of each job.

    A row of `jobs` holds the indices of a point, a kernel and a level sequence, and then how many
    angles, edges, spacing constraints and terms it has. A job starts from its row of x, and leaves
    the optimum there. Its row of `results` gets the cost and the constraints' error. No step moves
    an angle further than `longest_step`, in rad; with 0 it only scores.
    """
    for row in range(len(jobs)):
        point, kernel, sequence, angle_count, edge_count, spacing_count, term_count = jobs[row]
        angles = x[row, :angle_count]
        start, rho = angles.copy(), points[point, STIFFNESS]
        problem = (
            sequence_edges[sequence, :edge_count],
            kernels[kernel],
            points[point],
            terms[point, :term_count],
            spacings[sequence, :spacing_count],
        )
        cost, error = _descend(angles, *problem, longest_step, rho)
        # A soft penalty can let a good start slide to a symmetric pattern that misses the
        # fundamental, where no gradient leads away again.
        failed = longest_step > 0 and error > FEASIBLE
        if failed and _descend(start, *problem, 0.0, rho)[1] < _NEARLY_FEASIBLE:
            cost, error = _descend(start, *problem, longest_step, _STIFFER * rho)
            for a in range(len(angles)):
                angles[a] = start[a]
        results[row, 0], results[row, 1] = cost, error
