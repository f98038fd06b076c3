"""Solving (shift - J) x = b for LANES complex shifts at once, by an LU factorisation on a fixed pattern.

No rows are exchanged. A poor pivot only slows Newton's iteration, whose residual is exact, and the step is then
cut, which strengthens the diagonal. A complex number here is two vectors, its real and its imaginary parts.
"""

from ...common.checks import Array
from ..layout import LANES, Pattern, Solver
from .toolkit import WHOLES, Lanes, at, choose, entry, inlined, lane, load, native, spread, store

Complex = tuple[Lanes, Lanes]

MOST_ITERATIONS = 60
REDUCTION = 1e-3  # of the residual by the iteration; Newton's method removes the rest
RESIDUAL, SHADOW, DIRECTION, IMAGE, CORRECTION, SECOND_IMAGE = range(6)  # the rows of `Solver.vectors`


@inlined
def get(values: Array, k: int) -> Complex:
    return load(values, 2 * LANES * k), load(values, 2 * LANES * k + LANES)


@inlined
def put(values: Array, k: int, z: Complex) -> None:
    store(values, 2 * LANES * k, z[0])
    store(values, 2 * LANES * k + LANES, z[1])


@inlined
def times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def less(z: Complex, a: Complex, b: Complex) -> Complex:
    """z - a b"""
    return z[0] - a[0] * b[0] + a[1] * b[1], z[1] - a[0] * b[1] - a[1] * b[0]


@inlined
def inverse(z: Complex) -> Complex:
    """Zero for zero, which leaves alone a lane that has nothing more to solve."""
    square = z[0] * z[0] + z[1] * z[1]
    scale = choose(square, spread(1.0) / square, square)
    return z[0] * scale, (spread(0.0) - z[1]) * scale


@native
def factorise(pattern: Pattern, solver: Solver, shift: Complex) -> None:
    """The diagonal is stored inverted. Fill outside the pattern is dropped."""
    starts, columns, factors, places = pattern.starts, pattern.columns, solver.factors, solver.places
    for i in range(len(pattern.order)):
        first, middle, stop = at(starts, i), at(pattern.diagonal, i), at(starts, i + 1)
        for k in range(first, stop):
            places[at(columns, k)] = k
            put(factors, k, (spread(-at(solver.jacobian, k)), spread(0.0)))
        put(factors, middle, (shift[0] - spread(at(solver.jacobian, middle)), shift[1]))
        for k in range(first, middle):
            j = at(columns, k)
            multiple = times(get(factors, k), get(factors, at(pattern.diagonal, j)))
            put(factors, k, multiple)
            for m in range(at(pattern.diagonal, j) + 1, at(starts, j + 1)):
                place = at(places, at(columns, m))
                if first <= place < stop and at(columns, place) == at(columns, m):
                    put(factors, place, less(get(factors, place), multiple, get(factors, m)))
        put(factors, middle, inverse(get(factors, middle)))


@native
def _substitute(pattern: Pattern, factors: Array, x: Array) -> None:
    size, starts, columns = len(pattern.order), pattern.starts, pattern.columns
    for i in range(size):
        total = get(x, i)
        for k in range(at(starts, i), at(pattern.diagonal, i)):
            total = less(total, get(factors, k), get(x, at(columns, k)))
        put(x, i, total)
    for i in range(size - 1, -1, -1):
        total = get(x, i)
        for k in range(at(pattern.diagonal, i) + 1, at(starts, i + 1)):
            total = less(total, get(factors, k), get(x, at(columns, k)))
        put(x, i, times(total, get(factors, at(pattern.diagonal, i))))


@native
def _preconditioned(pattern: Pattern, solver: Solver, shift: Complex, given: int, image: int) -> None:
    """CORRECTION = the factors' answer for one row of the vectors, and another row = (shift - J) times that."""
    correction, source, out = solver.vectors[CORRECTION], solver.vectors[given], solver.vectors[image]
    for i in range(len(pattern.order)):
        put(correction, i, get(source, i))
    _substitute(pattern, solver.factors, correction)
    for i in range(len(pattern.order)):
        real, imaginary = times(shift, get(correction, i))
        for k in range(at(pattern.starts, i), at(pattern.starts, i + 1)):
            weight, z = spread(at(solver.jacobian, k)), get(correction, at(pattern.columns, k))
            real, imaginary = real - weight * z[0], imaginary - weight * z[1]
        put(out, i, (real, imaginary))


@native
def _dot(a: Array, b: Array, weights: Array) -> Complex:
    """The sum of conj(a) b, with each component measured against its tolerance."""
    real = imaginary = spread(0.0)
    for i in range(len(weights)):
        u, v, weight = get(a, i), get(b, i), spread(weights[i] * weights[i])
        real, imaginary = real + weight * (u[0] * v[0] + u[1] * v[1]), imaginary + weight * (u[0] * v[1] - u[1] * v[0])
    return real, imaginary


@native
def _move(x: Array, solver: Solver, amount: Complex, image: int) -> None:
    residual, back = solver.vectors[RESIDUAL], (spread(0.0) - amount[0], spread(0.0) - amount[1])
    for i in range(len(solver.weights)):
        put(x, i, less(get(x, i), back, get(solver.vectors[CORRECTION], i)))
        put(residual, i, less(get(residual, i), amount, get(solver.vectors[image], i)))


@native
def solve(pattern: Pattern, solver: Solver, shift: Complex, x: Array) -> int:
    """In place. Incomplete factors precondition van der Vorst's BiCGSTAB. Returns the solves made, or 0 on failure."""
    if pattern.complete:
        _substitute(pattern, solver.factors, x)
        return 1
    vectors, weights = solver.vectors, solver.weights
    residual, shadow, direction, image = vectors[RESIDUAL], vectors[SHADOW], vectors[DIRECTION], vectors[IMAGE]
    for i in range(len(weights)):
        for row in (RESIDUAL, SHADOW, DIRECTION):
            put(vectors[row], i, get(x, i))
        put(x, i, (spread(0.0), spread(0.0)))
    overlap = _dot(shadow, residual, weights)
    enough = overlap[0] * spread(REDUCTION**2)
    for iteration in range(1, MOST_ITERATIONS + 1):
        _preconditioned(pattern, solver, shift, DIRECTION, IMAGE)
        alpha = times(overlap, inverse(_dot(shadow, image, weights)))
        _move(x, solver, alpha, IMAGE)
        _preconditioned(pattern, solver, shift, RESIDUAL, SECOND_IMAGE)
        second = vectors[SECOND_IMAGE]
        omega = times(_dot(second, residual, weights), inverse(_dot(second, second, weights)))
        _move(x, solver, omega, SECOND_IMAGE)
        excess, done = _dot(residual, residual, weights)[0] - enough, True
        for k in range(LANES):
            done = done and lane(excess, k) <= 0.0
        if done:
            return 3 * iteration
        before, overlap = overlap, _dot(shadow, residual, weights)
        beta = times(times(overlap, alpha), inverse(times(before, omega)))
        for i in range(len(weights)):
            turned = times(beta, less(get(direction, i), omega, get(image, i)))
            put(direction, i, (get(residual, i)[0] + turned[0], get(residual, i)[1] + turned[1]))
    return 0


@entry(*[WHOLES] * 6)
def colour(row_starts: Array, columns: Array, column_starts: Array, rows: Array, colours: Array, taken: Array) -> None:
    """Give each column the first colour that no column has with which it shares a row."""
    for j in range(len(colours)):
        for k in range(column_starts[j], column_starts[j + 1]):
            for m in range(row_starts[rows[k]], row_starts[rows[k] + 1]):
                if colours[columns[m]] >= 0:
                    taken[colours[columns[m]]] = j
        first = 0
        while taken[first] == j:
            first += 1
        colours[j] = first
