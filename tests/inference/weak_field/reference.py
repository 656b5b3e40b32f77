"""A slow posterior, written from the likelihood and priors of Asensio Ramos (2011) and nothing else.

It shares no code and no closed form with the package. The likelihood is summed over the samples of the Stokes
profiles, the hierarchical prior is integrated over its scale numerically, and the azimuth is one more axis of
the grid. The only liberty is the choice of axes: f, F = f B∥ and S = √f B⊥, in which the posterior has no
slanting ridge. Every marginal is then a histogram of the cells. `fineness` multiplies the number of cells
along each axis, to show convergence.

The cells adapt from a coarse start, and so can miss a second peak that is sharp along every axis at once.
That has been seen under unknown noise, with a signal of over 100σ that lies far beyond the prior.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import ndimage, optimize, special

QUANTITIES = ("FILL", "BPAR", "BPERP", "AZIMUTH", "FLUX", "INCL", "BTOT", "EMAG", "TRANSVERSE")
LEAST_FLUX_MODE = 0.01  # G: the density of F diverges at 0, so its mode is sought outside this


def lagrange_templates(intensity, offsets, wavelength=5250.208, g_eff=3.0, g_lin=9.0):
    """α I' and β I'' of `eq:circ_lin_pol`, from the parabola through three neighbours. Offsets in mÅ."""
    first, second = np.empty((2, len(offsets)))
    for i, offset in enumerate(offsets):
        start = min(max(i - 1, 0), len(offsets) - 3)
        near = slice(start, start + 3)
        curvature, first[i], _ = np.polyfit(1e-3 * (np.asarray(offsets[near]) - offset), intensity[near], 2)
        second[i] = 2 * curvature
    z = 4.6686e-13 * wavelength**2
    return -z * g_eff * first, -(z**2) / 4 * g_lin * second


@dataclass(frozen=True)
class Model:
    """The options of `invert` that define the posterior, under the same names."""

    noise: float | tuple[float, float, float] = 1e-3
    model: str = "hierarchical"
    sigma_min: float = 0.1
    sigma_max: float = 4000.0
    sigma_par: float = 1000.0
    sigma_perp: float = 1000.0
    noise_min: float = 1e-4
    noise_max: float = 1e-2
    fill: float | None = None
    longitudinal: bool = False

    @property
    def priors(self):
        """Those of B∥ and of B⊥."""
        if self.model == "gaussian":
            return field_prior(1, self.sigma_par, self.sigma_par), field_prior(2, *[self.sigma_perp] * 2)
        return field_prior(1, self.sigma_min, self.sigma_max), field_prior(2, self.sigma_min, self.sigma_max)


class FieldPrior:
    """`eq:prior` for B∥ (one component, Gaussian) or B⊥ (two, Rayleigh), with ln σ uniform in a range."""

    def __init__(self, components, narrowest, widest):
        self.components, self.narrowest, self.widest = components, narrowest, widest
        nodes, weights = np.polynomial.legendre.leggauss(1 if narrowest == widest else 300)
        scales = narrowest * (widest / narrowest) ** ((nodes + 1) / 2)
        self._fields = np.append(0, np.geomspace(1e-9 * narrowest, 1e2 * widest, 12000))
        ratio = self._fields[:, None] / scales
        below = special.erf(ratio / np.sqrt(2)) / 2 if components == 1 else -np.expm1(-(ratio**2) / 2)
        self._below = below @ weights / 2
        # What is tabulated lacks the widest Gaussian, which would not interpolate far out in its tail.
        terms = np.log(weights / 2 / scales**components) - ratio**2 / 2
        self._log_shape = special.logsumexp(terms, axis=1) + (self._fields / widest) ** 2 / 2

    def log_density(self, field):
        size = np.abs(field)
        factor = -np.log(2 * np.pi) / 2 if self.components == 1 else np.log(size)
        return factor + np.interp(size, self._fields, self._log_shape) - (size / self.widest) ** 2 / 2

    def log_masses(self, edges, centres):
        """ln of the probability between edges along the last axis; by the midpoint rule in the far tail."""
        exact = np.diff(np.sign(edges) * np.interp(np.abs(edges), self._fields, self._below))
        midpoint = self.log_density(centres) + np.log(np.diff(edges))
        tail = (np.abs(centres) > 3.5 * self.widest) | (exact < 1e-13)
        return np.where(tail, midpoint, np.log(np.maximum(exact, 1e-300)))


field_prior = cache(FieldPrior)


def log_gamma_between(a, low, high):
    """ln [Γ(a, low) - Γ(a, high)], also where either underflows."""
    result = np.empty_like(low)
    up = low > a
    for where, near, far, log_gamma in ((up, low, high, _log_upper), (~up, high, low, _log_lower)):
        larger, smaller = log_gamma(a, near[where]), log_gamma(a, far[where])
        result[where] = larger + np.log(-np.expm1(smaller - larger))
    return result


def _log_upper(a, x):
    with np.errstate(all="ignore"):
        series = 1 + np.cumprod((a - np.arange(1, 40)) / x[:, None], axis=1).sum(axis=1)
        asymptotic = np.where(np.isinf(x), -np.inf, (a - 1) * np.log(x) - x + np.log(series))
        share = special.gammaincc(a, x)
        return np.where(share > 1e-250, np.log(share) + special.gammaln(a), asymptotic)


def _log_lower(a, x):
    with np.errstate(all="ignore"):
        series = 1 + np.cumprod(x[:, None] / (a + np.arange(1, 40)), axis=1).sum(axis=1)
        share = special.gammainc(a, x)
        small = a * np.log(x) - x + np.log(series / a)
        return np.where(share > 1e-250, np.log(share) + special.gammaln(a), small)


class Likelihood:
    """p(D | F, T, χ) with T = f B⊥², up to a constant factor."""

    def __init__(self, stokes, templates, model):
        self.q, self.u, self.v = np.asarray(stokes[1:], dtype=float)
        self.circular, self.linear = templates
        self.model = model
        noise_q, noise_u, self.noise_v = np.broadcast_to(model.noise, 3)
        self.noise_l = np.sqrt((noise_q**2 + noise_u**2) / 2)

    def least_squares(self):
        """F, its standard error, T, its standard error, and χ in degrees."""
        (flux,) = np.linalg.lstsq(self.circular[:, None], self.v, rcond=None)[0]
        ((q, u),) = np.linalg.lstsq(self.linear[:, None], np.column_stack([self.q, self.u]), rcond=None)[0]
        errors = self.noise_v / np.linalg.norm(self.circular), self.noise_l / np.linalg.norm(self.linear)
        return flux, errors[0], np.hypot(q, u), errors[1], np.degrees(np.arctan2(u, q)) / 2 % 180

    def chi_square(self, flux, transverse, azimuth):
        def misfit(observed, amplitude, template):
            return ((observed - np.multiply.outer(amplitude, template)) ** 2).sum(axis=-1)

        total = misfit(self.v, flux, self.circular) / self.noise_v**2
        if self.model.longitudinal:
            return total
        twice = 2 * np.radians(azimuth)
        in_q = misfit(self.q, transverse * np.cos(twice), self.linear)
        in_u = misfit(self.u, transverse * np.sin(twice), self.linear)
        return total + (in_q + in_u) / self.noise_l**2

    def log(self, flux, transverse, azimuth):
        chi_square = self.chi_square(flux, transverse, azimuth)
        return (
            self._noise_marginalised(chi_square) if self.model.model == "unknown-noise" else -chi_square / 2
        )

    def _noise_marginalised(self, chi_square):
        """C^(-n/2) [Γ(n/2, C/2σ_max²) - Γ(n/2, C/2σ_min²)], as in the paper's section 4.2."""
        model = self.model
        half_n = self.v.size * (0.5 if model.longitudinal else 1.5)
        half_c = chi_square / 2 * (self.noise_v if model.longitudinal else self.noise_l) ** 2
        logs = np.log(half_c)
        nodes = np.linspace(np.min(logs) - 0.01, np.max(logs) + 0.01, 4000)
        with np.errstate(divide="ignore"):
            low, high = np.exp(nodes) / model.noise_max**2, np.exp(nodes) / model.noise_min**2
        smooth = log_gamma_between(half_n, low, high) - half_n * nodes + low
        return np.interp(logs, nodes, smooth) - half_c / model.noise_max**2


@dataclass(frozen=True)
class Axis:
    """Cells between `edges`. Their centres and sizes are judged in asinh(x / scale)."""

    edges: np.ndarray
    scale: float

    @classmethod
    def spanning(cls, low, high, scale, peak=0.0, width=0.0):
        """Coarse cells from `low` to `high`, and finer ones around a likely peak."""
        inner = scale * np.sinh(np.linspace(*np.arcsinh([low / scale, high / scale]), 41))[1:-1]
        inner = np.concatenate([inner, peak + width * np.sinh(np.linspace(-4, 4, 14))])
        inner = inner[(inner > low) & (inner < high) & (np.abs(inner) > 1e-3 * scale)]
        return cls(np.unique([low, 0.0, *inner, high]), scale)

    @property
    def centres(self):
        if self.edges[0] == self.edges[-1]:
            return self.edges[:1]
        warped = np.arcsinh(self.edges / self.scale)
        return self.scale * np.sinh((warped[1:] + warped[:-1]) / 2)

    def refined(self, masses, count):
        """`count` cells that follow the cube root of the density, and leave no faint part without any."""
        if self.edges[0] == self.edges[-1]:
            return self
        warped = np.arcsinh(self.edges / self.scale)
        sizes = np.diff(warped)
        steep = np.cbrt(ndimage.maximum_filter1d(masses, 3) / sizes) * sizes
        faint = sizes * ndimage.maximum_filter1d(masses > 1e-11, 3)
        shares = 0.62 * steep / steep.sum() + 0.3 * faint / faint.sum() + 0.08 * sizes / sizes.sum()
        places = np.interp(np.linspace(0, 1, count + 1), np.append(0, np.cumsum(shares)), warped)
        edges = self.scale * np.sinh(places)
        edges[np.argmin(np.abs(edges[1:-1])) + 1] *= self.edges[0] >= 0  # no cell straddles zero
        edges[[0, -1]] = self.edges[[0, -1]]
        return Axis(edges, self.scale)


@dataclass(frozen=True)
class Marginal:
    """A histogram: `masses` between `edges`."""

    edges: np.ndarray
    masses: np.ndarray

    @classmethod
    def of_intervals(cls, ends, other_ends, masses, bins):
        """The sum of masses that each lie evenly between two ends."""
        low, high = np.minimum(ends, other_ends), np.maximum(ends, other_ends)
        high = np.maximum(high, low + 1e-14 * np.abs(low))
        heights = masses / (high - low)
        knots = np.concatenate([low, high])
        order = np.argsort(knots)
        knots, jumps = knots[order], np.concatenate([heights, -heights])[order]
        # Summing from the outside in keeps the rounding of the tall spike at zero out of the tails.
        density = np.where(knots[:-1] < 0, np.cumsum(jumps)[:-1], -np.cumsum(jumps[::-1])[-2::-1])
        pieces = np.maximum(density, 0) * np.diff(knots)
        progress = np.cumsum(pieces + 1 / pieces.size)
        starts = np.searchsorted(progress, np.linspace(0, progress[-1], bins + 1)[:-1])
        tails = np.searchsorted(
            np.cumsum(pieces), special.expit(np.linspace(-20, 20, bins // 2)) * pieces.sum()
        )
        starts = np.concatenate([starts, tails[tails < pieces.size]])
        starts = np.unique(np.searchsorted(knots, knots[starts]))
        starts = starts[knots[starts] < knots[-1]]
        binned = np.add.reduceat(pieces, starts)
        return cls(np.append(knots[starts], knots[-1]), binned / binned.sum())

    @property
    def centres(self):
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def densities(self):
        return self.masses / np.diff(self.edges)

    @property
    def mean(self):
        return self.masses @ self.centres

    @property
    def std(self):
        return np.sqrt(self.masses @ ((self.centres - self.mean) ** 2 + np.diff(self.edges) ** 2 / 12))

    def cdf(self, value):
        return np.interp(value, self.edges, np.append(0, np.cumsum(self.masses)))

    def quantile(self, probability):
        return np.interp(probability, np.append(0, np.cumsum(self.masses)), self.edges)

    def density(self, value):
        return np.interp(value, self.centres, self.densities)

    def peak(self, outside=0.0):
        """The place and height of the highest density at |x| >= `outside`."""
        places = np.append(
            self.centres[np.abs(self.centres) >= outside], [-outside, outside] if outside else []
        )
        best = places[np.argmax(self.density(places))]
        return best, self.density(best)

    def shortest(self, probability, containing):
        """The shortest interval that holds the probability and a given point."""
        below = self.cdf(containing)
        starts = np.linspace(max(0, below - probability), min(below, 1 - probability), 2001)
        low, high = self.quantile(starts), self.quantile(starts + probability)
        low, high = np.minimum(low, containing), np.maximum(high, containing)
        best = np.argmin(high - low)
        return low[best], high[best]


def field_quantity(name, fill, flux, root):
    bpar, bperp = flux / fill, root / np.sqrt(fill)
    if name == "INCL":
        return np.degrees(np.arctan2(bperp, bpar))
    if name in ("BPAR", "BPERP"):
        return bpar if name == "BPAR" else bperp
    square = bpar**2 + bperp**2
    return np.sqrt(square) if name == "BTOT" else square / (8 * np.pi)


class Posterior:
    """The posterior of one (4, wavelength) profile, as probabilities of cells in (f, F, S)."""

    def __init__(self, stokes, templates, fineness=1.0, **options):
        self.model = Model(**options)
        self.likelihood = Likelihood(stokes, templates, self.model)
        self.fineness = fineness
        self.axes = self._first_axes()
        for counts in [(40, 60, 40, 20)] * 6 + [self._final_counts()]:
            self._fill_cells()
            sums = *(self._summed(keep=(k,)).ravel() for k in range(3)), self._turn_masses
            self.axes = [axis.refined(*pair) for axis, *pair in zip(self.axes, sums, counts, strict=True)]
        self._fill_cells()
        self._marginals = {}

    def __getitem__(self, name):
        """The marginal of a quantity. That of the azimuth lies within 90° of the least-squares value."""
        if name not in self._marginals:
            self._marginals[name] = self._marginal(name)
        return self._marginals[name]

    def moments(self, name):
        """Mean and standard deviation. Long tails are summed over the cells, finer there than the bins."""
        if name in ("FILL", "FLUX", "TRANSVERSE", "AZIMUTH"):
            return self[name].mean, self[name].std
        values = field_quantity(name, *np.ix_(*(axis.centres for axis in self.axes[:3])))
        mean = np.sum(self.masses * values)
        return mean, np.sqrt(np.sum(self.masses * (values - mean) ** 2))

    def information(self, name):
        """Kullback-Leibler divergence of the marginal of BPAR or BPERP from its prior, in bits."""
        marginal = self[name]
        prior = self.model.priors[name == "BPERP"].log_masses(marginal.edges, marginal.centres)
        return (special.xlogy(marginal.masses, marginal.masses) - marginal.masses * prior).sum() / np.log(2)

    def log_density(self, fill, bpar, bperp, azimuth):
        """`eq:posterior`, up to a constant."""
        along, across = self.model.priors
        total = self.likelihood.log(fill * bpar, fill * bperp**2, azimuth) + along.log_density(bpar)
        return total if self.model.longitudinal else total + across.log_density(bperp)

    @cached_property
    def highest_log_density(self):
        """The maximum of `log_density`: over the field at each f, then over f."""
        if self.model.fill:
            return self._best_at(self.model.fill)
        logs = np.linspace(-16, 0, 33)
        heights = [self._best_at(np.exp(log)) for log in logs]
        best = np.argmax(heights)
        bounds = logs[max(best - 1, 0)], logs[min(best + 1, 32)]
        found = optimize.minimize_scalar(lambda x: -self._best_at(np.exp(x)), bounds=bounds, method="bounded")
        return max(-found.fun, heights[best])

    def _best_at(self, fill):
        """With known noise the density is a product over the components, so each is maximised in turn."""
        flux, _, transverse, _, azimuth = self.likelihood.least_squares()
        reach = np.sqrt(transverse / fill) + 2 * self.model.sigma_perp
        bpar = _argmax(lambda b: self.log_density(fill, b, 1.0, azimuth), *sorted([0, flux / fill]))
        bperp = _argmax(lambda b: self.log_density(fill, bpar, b, azimuth) + 0 * b, 1e-9 * reach, reach)
        return self.log_density(fill, bpar, bperp, azimuth)

    def _first_axes(self):
        model, (along, across) = self.model, self.model.priors
        flux, flux_error, transverse, transverse_error, _ = self.likelihood.least_squares()
        fill, root = model.fill or 1.0, np.sqrt(transverse + transverse_error)
        flux_end = abs(flux) + 8 * fill * along.widest
        root_end = np.sqrt(transverse) + 8 * np.sqrt(fill) * across.widest
        flux_scale = (0.5 if model.fill else 1e-3) * min(fill * along.narrowest, flux_error, LEAST_FLUX_MODE)
        root_scale = (0.2 if model.fill else 1e-2) * min(
            np.sqrt(fill) * across.narrowest, transverse_error**0.5
        )
        fill_scale = 1e-2 * min(flux_error / along.widest, transverse_error / across.widest**2, 1)
        axes = [
            Axis(np.full(2, fill), 1) if model.fill else Axis.spanning(0, 1, fill_scale),
            Axis.spanning(-flux_end, flux_end, flux_scale, flux, flux_error),
            Axis.spanning(0, root_end, root_scale, np.sqrt(transverse), transverse_error / root / 2),
            Axis.spanning(-90, 90, 30 * transverse_error / root**2),
        ]
        return axes[:2] + [Axis(np.zeros(2), 1)] * 2 if model.longitudinal else axes

    def _final_counts(self):
        if self.model.longitudinal:
            counts = 300, 1000, 1, 1
        else:
            counts = (1, 280, 160, 48) if self.model.fill else (56, 150, 170, 24)
        return [2 * round(self.fineness * count / 2) for count in counts]

    def _fill_cells(self):
        _, fluxes, roots, turns = self.axes
        azimuths = self.likelihood.least_squares()[-1] + turns.centres
        log_data = self.likelihood.log(fluxes.centres[:, None, None], roots.centres[:, None] ** 2, azimuths)
        tops = log_data.max(axis=-1, keepdims=True)
        by_turn = np.exp(log_data - tops) * (1 if self.model.longitudinal else np.diff(turns.edges) / 180)
        over_turns = by_turn.sum(axis=-1)
        logs = self._log_prior() + (np.log(over_turns) + tops[..., 0])
        top = logs.max()
        self.masses = np.exp(logs - top)
        total = self.masses.sum()
        self.masses /= total
        self.log_bayes = top + np.log(total) - float(self.likelihood.log(0.0, 0.0, 0.0))
        self._turn_masses = np.tensordot(self.masses.sum(axis=0) / over_turns, by_turn, 2)

    def _log_prior(self):
        fills, fluxes, roots, _ = self.axes
        along, across = self.model.priors
        fill = fills.centres[:, None]
        logs = along.log_masses(fluxes.edges / fill, fluxes.centres / fill)[:, :, None]
        if not self.model.longitudinal:
            logs = logs + across.log_masses(roots.edges / fill**0.5, roots.centres / fill**0.5)[:, None, :]
        return logs if self.model.fill else logs + np.log(np.diff(fills.edges))[:, None, None]

    def _summed(self, keep):
        return self.masses.sum(axis=tuple({0, 1, 2} - set(keep)), keepdims=True)

    def _marginal(self, name):
        if name == "AZIMUTH":
            return Marginal(self.likelihood.least_squares()[-1] + self.axes[3].edges, self._turn_masses)
        if name in ("FILL", "FLUX", "TRANSVERSE"):
            k = ("FILL", "FLUX", "TRANSVERSE").index(name)
            return Marginal(self.axes[k].edges, self._summed(keep=(k,)).ravel())
        masses = self._summed(keep={"BPAR": (0, 1), "BPERP": (0, 2)}.get(name, (0, 1, 2)))
        cells = np.nonzero(masses > 1e-14)
        ends = self._longest_span(name, cells)
        return Marginal.of_intervals(*ends, masses[cells], round(300 * self.fineness))

    def _longest_span(self, name, cells):
        """The quantity on two opposite faces of each cell: the pair across which it changes most."""
        centre = [axis.centres[index] for axis, index in zip(self.axes, cells, strict=False)]
        best = np.zeros((2, cells[0].size))
        for k, index in enumerate(cells):
            edges = self.axes[k].edges.copy()
            edges[0] = edges[0] if k else max(edges[0], edges[1] / 4)  # f = 0 would give an infinite field
            ends = [field_quantity(name, *centre[:k], edges[index + i], *centre[k + 1 :]) for i in (0, 1)]
            best = np.where(np.abs(ends[1] - ends[0]) >= np.abs(best[1] - best[0]), ends, best)
        return best


def _argmax(function, low, high):
    """The peak of a function that has one, by ever finer grids."""
    for _ in range(7):
        grid = np.linspace(low, high, 65)
        best = np.argmax(function(grid))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 64)]
    return grid[best]
