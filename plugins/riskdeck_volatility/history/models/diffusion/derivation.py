"""Derives the closed-form expansion of Heston's log transition density. It needs SymPy.

    python -m riskdeck_volatility.history.models.diffusion.derivation > expansion_terms.py

The method is that of Aït-Sahalia and Kimmel (2007): write the log density as a power series in the time
step Δ whose coefficients are Taylor series in the move of the state, and choose the coefficients so that
Kolmogorov's forward equation holds order by order.

1. A linear change of variables (see ``transition``) turns Heston's model into

       dy = (a − κy) dt + √y dW₂,    du = cy dt + √y dW₁,    W₁ and W₂ independent.

2. With ν = 2a − 1, ω = (κ² + c²)/2 and w = √y, write the log density of (u, y) as

       cu − κ(y − y₀) + aκΔ + ν log(w/w₀) − log(2πΔ) + C.

   The forward equation becomes (``reduction_error`` proves it)

       C_Δ − 1/Δ = w²(C_uu + C_u²)/2 + (C_ww + C_w² + C_w/w)/8 − ν²/(8w²) − ωw².

3. The equation is unchanged when y, u, Δ and 1/√ω are scaled alike, so take w₀ = 1 and w = 1 + e. A move
   is of the size √Δ, which gives eⁱuʲΔᵏ the weight i + j + 2k. Solve for C one weight at a time.

4. Re-expand about S = (y₀ + w₀w + y)/3 in place of y₀. A series about y₀ diverges once the variance
   doubles in one step, which real volatility indices do. About S the odd powers vanish as well.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

ORDER = 4
"""The power of Δ that is kept."""

Term = tuple[int, int, int, int, int, int, int]


def reduction_error() -> Any:
    """The forward equation of step 1 less the equation for C of step 2, simplified. It is zero."""
    import sympy

    u, a, kappa, c = sympy.symbols("u a kappa c", real=True)
    w, delta = sympy.symbols("w Delta", positive=True)
    y, nu, omega = w**2, 2 * a - 1, (kappa**2 + c**2) / 2
    series = sympy.Function("C")(u, w, delta)
    density = sympy.exp(c * u - kappa * y + a * kappa * delta + series) * w**nu / delta

    def by_y(expression: Any) -> Any:
        return expression.diff(w) / (2 * w)

    forward = (
        density.diff(delta)
        + (c * y * density).diff(u)
        + by_y((a - kappa * y) * density)
        - ((y * density).diff(u, 2) + by_y(by_y(y * density))) / 2
    )
    reduced = (
        series.diff(delta)
        - 1 / delta
        - y * (series.diff(u, 2) + series.diff(u) ** 2) / 2
        - (series.diff(w, 2) + series.diff(w) ** 2 + series.diff(w) / w) / 8
        + nu**2 / (8 * y)
        + omega * y
    )
    return sympy.simplify(sympy.expand(forward / density - reduced))


def _weight(powers: tuple[int, ...]) -> int:
    """The weight in C of a monomial of D = ΔC."""
    return powers[0] + powers[1] + 2 * powers[2] - 2


def _truncated(polynomial: Any, weight: int) -> Any:
    return polynomial.ring({m: value for m, value in polynomial.items() if _weight(m) <= weight})


def _solve_about_start(ring: Any, order: int) -> Any:
    """Step 3, for the polynomial D = ΔC."""
    e, u, delta, nu2, omega = ring.gens
    w = 1 + e
    solution = -2 * e**2 - u**2 / 2
    for weight in range(1, 2 * order + 1):
        by_u, by_e = solution.diff(u), solution.diff(e)
        # The equation times w²Δ². Its lowest weight is linear in the terms still missing.
        residual = (
            w**2 * (delta * solution.diff(delta) - solution - delta)
            - w**4 * _truncated(delta * by_u.diff(u) + by_u**2, weight) / 2
            - w**2 * _truncated(delta * by_e.diff(e) + by_e**2, weight) / 8
            - w * delta * by_e / 8
            + delta**2 * (nu2 / 8 + omega * w**4)
        )
        residual = _truncated(residual, weight)
        while residual:
            powers = min(residual, key=lambda m: m[2])
            factor = sum(powers[:3]) - 1
            term = ring({powers: -residual[powers] / factor})
            solution += term
            residual += factor * term - delta * (term.diff(u).diff(u) / 2 + term.diff(e).diff(e) / 8)
    return solution


def _about_mean_variance(solution: Any, order: int) -> Any:
    """Step 4: t (C + log S) in h = (w − w₀)/√S, q = u/S, t = Δ/S and Ω = ωS²."""
    from sympy.polys.ring_series import rs_log, rs_nth_root, rs_pow

    ring = solution.ring
    h, _, t, _, _ = ring.gens
    precision = 2 * order + 3
    start = rs_nth_root(1 - h**2 / 12, 2, h, precision) - h / 2  # w₀/√S
    result = -2 * t * rs_log(start, h, precision)
    for powers, value in solution.items():
        i, j, k, _, m = powers
        exponent = 4 * m - i - 2 * j - 2 * (k - 1)
        result += ring({powers: value}) * rs_pow(start, exponent, h, precision)
    return _truncated(result, 2 * order)


def derive(order: int = ORDER) -> Iterator[Term]:
    """The terms of C + log S: the powers of h², q², t, ν² and Ω, then a numerator and a denominator."""
    import sympy

    ring = sympy.ring("e u Delta nu2 omega", sympy.QQ)[0]
    series = _about_mean_variance(_solve_about_start(ring, order), order)
    for powers in sorted(series, key=lambda m: (_weight(m), m)):
        i, j, k, n, m = powers
        if i % 2 or j % 2:
            raise ArithmeticError(f"the odd power {powers} should have cancelled")
        value = Fraction(str(series[powers]))
        yield i // 2, j // 2, k - 1, n, m, value.numerator, value.denominator


if __name__ == "__main__":
    print('"""Written by ``derivation``, which defines the variables. Do not edit."""\n')
    print("# Powers of h², q², t, ν² and Ω; numerator; denominator.")
    print("TERMS = (", *(f"    {term}," for term in derive()), ")", sep="\n")
