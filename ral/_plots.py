"""Plots. Each takes results and optional axes, returns the axes, and changes no matplotlib setting."""

import math
from collections.abc import Mapping
from itertools import cycle
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from ._checks import choice, count, name_list
from ._errors import ModelError

# Told apart in grey too.
_STYLES = (
    ("#1f4e79", "-"),
    ("#c0392b", "--"),
    ("#2e8b57", "-."),
    ("#7f6000", ":"),
    ("#6c3483", (0, (5, 1, 1, 1, 1, 1))),
)
_MAIN, _ALERT = _STYLES[0][0], _STYLES[1][0]
_PANELS = 12


def _new_axes(panels: int) -> np.ndarray:
    import matplotlib.pyplot as plt

    columns = panels if panels < 4 else 2 if panels == 4 else 3 if panels < 10 else 4
    rows = math.ceil(panels / columns)
    size = (5.0, 3.2) if panels == 1 else (2.9 * columns, 2.2 * rows + 0.3)
    axes = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")[1].ravel()
    for spare in axes[panels:]:
        spare.remove()
    return axes[:panels]


def _finish(ax: Axes, title: str, xlabel: str) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    if isinstance(locator := ax.xaxis.get_major_locator(), AutoDateLocator):
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        xlabel = ""
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=bool(xlabel), steps=[1, 2, 4, 5, 10]))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.margins(x=0.01)
    ax.set_title(title, fontsize="medium")
    ax.set_xlabel(xlabel)


def _labelled(what: str, tables: Any) -> dict[str, pd.DataFrame]:
    found = dict(tables) if isinstance(tables, Mapping) else {"": tables}
    if not found or not all(isinstance(table, pd.DataFrame) for table in found.values()):
        raise ModelError(f"Expected a DataFrame from {what}, or a dict of them by label.")
    return found


def _quantiles(table: pd.DataFrame) -> list[str]:
    return sorted((label for label in table.columns if label.endswith("%")), key=lambda label: float(label[:-1]))


def plot_irf(responses: Any, variables: Any = None, *, axes: Any = None, scale: float = 100.0) -> np.ndarray:
    """A grid of impulse responses, with a panel for each variable.

    Parameters
    ----------
    responses : DataFrame, or dict of them by label
        From `irf`, or from `generalized_irf`, whose outer quantiles are shaded.
    variables : sequence of str
        By default, the first twelve that move.
    axes : sequence of Axes
        One for each variable.
    scale : float
        100 shows logs in percent.
    """
    tables = _labelled("ral.irf or ral.generalized_irf", responses)
    if variables is None:
        first = next(iter(tables.values()))
        moving = [name for name in first.columns.unique(0) if name not in first.attrs.get("still", ())]
        variables = (moving or list(first.columns.unique(0)))[:_PANELS]
    names = name_list("variables", variables)
    for name in names:
        for table in tables.values():
            choice("variable", name, list(table.columns.unique(0)))
    if not names or (axes is not None and np.size(axes) < len(names)):
        raise ModelError(f"Give at least one variable, and axes for each; there are {len(names)} variables.")
    panels = _new_axes(len(names)) if axes is None else np.ravel(axes)
    for ax, name in zip(panels, names, strict=False):
        ax.axhline(0, color="0.7", linewidth=0.6)
        for (label, table), (color, dashes) in zip(tables.items(), cycle(_STYLES)):
            values = table[name] * (0.0 if name in table.attrs.get("still", ()) else scale)
            if isinstance(values, pd.DataFrame):
                if bands := _quantiles(values):
                    ax.fill_between(
                        table.index, values[bands[0]], values[bands[-1]], color=color, alpha=0.18, linewidth=0
                    )
                values = values["mean"]
            ax.plot(table.index, values, color=color, linestyle=dashes, label=label)
        _finish(ax, name, "periods")
        if scale == 100 and (axes is not None or ax.get_subplotspec().is_first_col()):
            ax.set_ylabel("deviation × 100")
    if isinstance(responses, Mapping):
        panels[0].legend(frameon=False, fontsize="small")
    return panels if axes is None else np.asarray(axes)


def plot_fan(result: Any, variable: str, *, ax: Axes | None = None, scale: float = 1.0) -> Axes:
    """Quantile bands and the mean by time, from `simulate`, `summarize`, `generalized_irf` or `forecast`."""
    if isinstance(result, pd.DataFrame) and result.columns.nlevels == 2:
        table = scale * result[choice("variable", variable, list(result.columns.unique(0)))]
    elif "statistic" in getattr(result, "dims", ()):
        mean, std = scale * _paths(result, variable)
        bands = {f"{q}%": mean + abs(std) * NormalDist().inv_cdf(q / 100) for q in (1, 5, 25, 75, 95, 99)}
        table = pd.DataFrame({"mean": mean, **bands}, result["time"].values)
    else:
        values = scale * _paths(result, variable)
        bands = {f"{q}%": np.percentile(values, q, axis=0) for q in (1, 5, 25, 75, 95, 99)}
        table = pd.DataFrame({"mean": values.mean(axis=0), **bands}, result["time"].values)
    ax = _new_axes(1)[0] if ax is None else ax
    labels = _quantiles(table)
    pairs = len(labels) // 2
    for k, (low, high) in enumerate(zip(labels[:pairs], labels[::-1], strict=False)):
        shade = 1 - (0.15 + 0.4 * k / max(1, pairs - 1)) * (1 - np.array([0.12, 0.31, 0.47]))
        ax.fill_between(table.index, table[low], table[high], color=shade, linewidth=0, label=f"{low} to {high}")
    ax.plot(table.index, table["mean"], color=_MAIN, label="mean")
    _finish(ax, variable, "periods")
    ax.legend(edgecolor="none", fontsize="small")
    return ax


def _paths(result: Any, variable: str) -> np.ndarray:
    if not hasattr(result, "data_vars"):
        raise ModelError(f"Expected the Dataset from ral.simulate, not {type(result).__name__}.")
    return np.atleast_2d(result[choice("variable", variable, list(result.data_vars))].transpose(..., "time").values)


def plot_paths(
    result: Any, variable: str, *, paths: int = 5, disasters: Any = None, ax: Axes | None = None, scale: float = 1.0
) -> Axes:
    """The first few paths from `simulate`. `disasters` marks the periods where it is true, as in `result.eta_k < 0`."""
    values, time = scale * _paths(result, variable), result["time"].values
    marks = np.zeros(values.shape, bool) if disasters is None else np.atleast_2d(disasters)
    if marks.shape != values.shape or marks.dtype != bool:
        raise ModelError(f"disasters must be true or false for each (path, time), with shape {values.shape}.")
    values, marks = values[: count("paths", paths)], marks[:paths]
    ax = _new_axes(1)[0] if ax is None else ax
    ax.plot(time, values.T, color=_MAIN, linewidth=0.9, alpha=0.75)
    if marks.any():
        ax.scatter(time[marks.nonzero()[1]], values[marks], s=28, color=_ALERT, marker="v", zorder=3, label="disaster")
        ax.legend(frameon=False, fontsize="small")
    _finish(ax, variable, "periods")
    return ax


def plot_yield_curve(
    curves: pd.DataFrame | Mapping[str, pd.DataFrame],
    *,
    column: str = "yield",
    per_year: int = 4,
    ax: Axes | None = None,
) -> Axes:
    """One column of `term_structure`, or of several by label, in percent a year. A year has `per_year` periods."""
    tables, per_year = _labelled("ral.term_structure", curves), count("per_year", per_year)
    for table in tables.values():
        choice("column", column, list(table.columns))
    ax = _new_axes(1)[0] if ax is None else ax
    for (label, table), (color, dashes) in zip(tables.items(), cycle(_STYLES)):
        ax.plot(table.index / per_year, 100 * per_year * table[column], color=color, linestyle=dashes, label=label)
    _finish(ax, column.replace("_", " "), "maturity, years")
    ax.set_ylabel("% a year")
    if isinstance(curves, Mapping):
        ax.legend(frameon=False, fontsize="small")
    return ax


def plot_decomposition(result: Any, variable: str, *, ax: Axes | None = None, scale: float = 1.0) -> Axes:
    """Each shock's part in a variable as stacked bars, with their sum as a line, from `shock_decomposition`."""
    if "shock" not in getattr(result, "dims", ()):
        raise ModelError(f"Expected the Dataset from ral.shock_decomposition, not {type(result).__name__}.")
    parts, time = scale * _paths(result, variable), result["time"].values
    ax = _new_axes(1)[0] if ax is None else ax
    width = np.diff(time).min() if len(time) > 1 and time.dtype.kind in "iufM" else 1
    colors = colormaps["tab10" if len(parts) <= 8 else "tab20"]
    above, below = (side.cumsum(axis=0) - side for side in (parts.clip(0), parts.clip(None, 0)))
    for k, (name, part) in enumerate(zip(result["shock"].values, parts, strict=True)):
        color = "0.75" if k == len(parts) - 1 else colors(k % colors.N)
        ax.bar(time, part, width, np.where(part > 0, above[k], below[k]), color=color, linewidth=0, label=name)
    ax.plot(time, parts.sum(axis=0), color="black", linewidth=1, label="total")
    ax.use_sticky_edges = False
    _finish(ax, variable, "periods")
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_posterior(problem: Any, result: Any, names: Any = None, *, axes: Any = None) -> np.ndarray:
    """Each prior against its posterior: the draws from `Posterior.sample`, or the normal about `Posterior.maximize`."""
    if not hasattr(problem, "priors") or not (hasattr(result, "posterior") or hasattr(result, "log_marginal")):
        raise ModelError("Expected a ral.Posterior, and what its `sample` or its `maximize` returned.")
    names = [
        choice("parameter", name, problem.names)
        for name in name_list("names", problem.names if names is None else names)
    ]
    if not names or (axes is not None and np.size(axes) < len(names)):
        raise ModelError(f"Give at least one parameter, and axes for each; there are {len(names)} parameters.")
    panels = _new_axes(len(names)) if axes is None else np.ravel(axes)
    for ax, name in zip(panels, names, strict=False):
        prior = problem.priors[name]
        if hasattr(result, "posterior"):
            values = result.posterior[name].values.ravel()
            reach = ax.hist(values[np.isfinite(values)], 30, density=True, color=_MAIN, alpha=0.6, label="posterior")[1]
        else:
            mode, std = result.params[name], result.std[name]
            reach = (mode + np.nan_to_num(std) * np.linspace(-4, 4, 200)).clip(*prior.bounds)
            ax.fill_between(
                reach,
                np.exp(-(((reach - mode) / std) ** 2) / 2) / std / math.sqrt(2 * math.pi),
                color=_MAIN,
                alpha=0.6,
                linewidth=0,
                label="posterior, about the mode",
            )
            ax.axvline(mode, color=_MAIN, linewidth=0.8)
        if np.isfinite(prior.mean):
            grid = np.linspace(min(reach[0], prior.quantile(0.02)), max(reach[-1], prior.quantile(0.9)), 300)
            ax.plot(grid, np.exp(prior.log_density(grid)), color=_ALERT, linestyle="--", label="prior")
        _finish(ax, name, "")
        ax.set_ylim(bottom=0)
        ax.set_yticks([])
    panels[0].legend(frameon=False, fontsize="small")
    return panels
