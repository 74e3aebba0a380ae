"""Figures. Curves differ in dashes and lightness, so that they read in greyscale."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._base.errors import InputError
from .._files.output import FIGURES, replacing, writable
from .._files.text import FilePath
from .._methods.schrodinger.design import Design
from .._operators.layout import Field

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
_COLOURS = "viridis"  # its lightness is monotonic
_PANEL = (4.6, 3.5)  # inches
_CLASSICAL = {"linestyle": "", "marker": "o", "markersize": 4, "markerfacecolor": "none", "color": "black"}
_DPI = 200  # sharp on a high-density screen
_MARKERS = 33  # at most, along one curve
_MOST_ACROSS = 3  # panels in one row; more fields wrap
_GREEK = "alpha beta gamma delta eta theta kappa lambda mu nu xi rho sigma tau phi chi psi omega"


class History(NamedTuple):
    """What a figure shows of a solution."""

    t: np.ndarray
    y: np.ndarray
    stderr: np.ndarray | None
    fields: Sequence[Field]


@contextmanager
def figure(path: FilePath | None) -> Iterator[Figure]:
    """A figure to draw on. With a `path` it is saved there; without, pyplot shows it."""
    target = None if path is None else writable(path, FIGURES)
    drawn = Figure(layout="constrained") if target else plt.figure(layout="constrained")
    try:
        yield drawn
    except BaseException:
        plt.close(drawn)
        raise
    if target:
        with replacing(target) as file:
            drawn.savefig(file, format=target.suffix[1:].lower(), dpi=_DPI)


def draw_solution(drawn: Figure, sol: History, reference: np.ndarray | None, kind: str) -> None:
    fields = list(sol.fields) or [Field("y", 0, (np.arange(sol.y.shape[1]),))]
    dimension = len(fields[0].axes)
    if kind == "auto":
        kind = "lines" if dimension == 1 else "surface" if min(map(len, fields[0].axes)) > 1 else "map"
    if len(sol.t) == 1 == dimension and kind != "lines":
        raise InputError(f"kind={kind!r} draws space against time, which a steady solution lacks; use 'lines'.")
    if (kind == "lines" and dimension > 1) or (kind == "surface" and min(map(len, fields[0].axes)) < 2):
        raise InputError(f"kind={kind!r} does not suit a grid of shape {fields[0].select(sol.y).shape[1:]}; use 'map'.")
    parts = [("Re ", np.real), ("Im ", np.imag)] if np.iscomplexobj(sol.y) else [("", np.real)]
    last = len(sol.t) - 1
    levels = sorted({min(1, last), last}) if dimension > 1 else [0]
    columns = len(fields) * len(levels)
    across = len(parts) if columns == 1 else columns if columns <= _MOST_ACROSS else 2 if levels[1:] else _MOST_ACROSS
    down = -(-len(parts) * columns // across)
    drawn.set_size_inches(_PANEL[0] * across + (across == 1), _PANEL[1] * down)
    panels = [(prefix, part, field, level) for prefix, part in parts for field in fields for level in levels]
    for number, (prefix, part, field, level) in enumerate(panels, 1):
        axes = drawn.add_subplot(down, across, number, projection="3d" if kind == "surface" else None)
        values = part(field.select(sol.y))
        classical = None if reference is None else part(field.select(reference))
        label = prefix + _symbol(field.name)
        if kind == "lines":
            errors = None if sol.stderr is None else field.select(sol.stderr) / len(parts) ** 0.5
            (_profiles if sol.fields else _histories)(axes, sol.t, field.axes[0], values, classical, errors)
            axes.set_ylabel(label)
        elif dimension == 1:
            _sheet(
                axes,
                kind,
                (field.axes[0], sol.t),
                ("$x$" if sol.fields else "component", "$t$", label),
                values,
                classical,
            )
        else:
            middle = tuple(len(axis) // 2 for axis in field.axes[2:])
            plane: Any = (level, slice(None), slice(None), *middle)
            cuts = [None if data is None else data[plane].T for data in (values, classical)]
            _sheet(axes, kind, field.axes[:2], ("$x$", "$y$", label), *cuts)
            place = "".join(f", $x_{{{k + 3}}}$ = {field.axes[k + 2][j]:.3g}" for k, j in enumerate(middle))
            axes.set_title(f"$t$ = {sol.t[level]:.3g}{place}" if last else place.removeprefix(", "))
    if kind == "lines" or reference is not None:
        drawn.legend(
            *drawn.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3 * across, frameon=False
        )


def _symbol(name: str) -> str:
    """A field's name as mathematics: rho as ρ, and Ez or c_1 with a subscript."""
    found = re.fullmatch(rf"({_GREEK.replace(' ', '|')}|[A-Za-z])(?:_([A-Za-z0-9]+)|([xyz]|\d+))?", name)
    if not found:
        return name
    stem, index = found[1], found[2] or found[3]
    return "$" + "\\" * (len(stem) > 1) + stem + (f"_{{{index}}}" if index else "") + "$"


def _profiles(axes: Any, t: np.ndarray, x: np.ndarray, values: Any, classical: Any, errors: Any) -> None:
    """Curves in space, at a few times."""
    levels = sorted(
        {0, min(1, len(t) - 1), *(int(np.abs(t - t[0] - share * np.ptp(t)).argmin()) for share in (0.24, 0.49, 1))}
    )
    _curves(
        axes,
        x,
        [f"$t$ = {t[n]:.3g}" if len(t) > 1 else "steady" for n in levels],
        *(a if a is None else a[levels] for a in (values, classical, errors)),
    )
    axes.set_xlabel("$x$")


def _histories(axes: Any, t: np.ndarray, components: np.ndarray, values: Any, classical: Any, errors: Any) -> None:
    """Curves in time, of all components or of a few that are evenly spread."""
    shown = np.unique(np.linspace(0, len(components) - 1, len(_DASHES)).round().astype(int))
    _curves(
        axes, t, [f"$y_{{{k}}}$" for k in shown], *(a if a is None else a.T[shown] for a in (values, classical, errors))
    )
    axes.set_xlabel("$t$")


def _curves(axes: Any, x: np.ndarray, labels: list[str], values: Any, classical: Any, errors: Any) -> None:
    colours = plt.get_cmap(_COLOURS)(np.linspace(0.8, 0, len(labels)) if len(labels) > 1 else [0.25])
    every = slice(None, None, -(-len(x) // _MARKERS))
    for k, (label, colour) in enumerate(zip(labels, colours, strict=True)):
        dashes, marker = _DASHES[len(labels) - 1 - k], "." if len(x) == 1 else ""
        axes.plot(x, values[k], linestyle=dashes, marker=marker, color=colour, label=label)
        if errors is not None:
            bars = "± 1 standard error" if k == len(labels) - 1 else None
            axes.errorbar(x[every], values[k][every], errors[k][every], fmt="none", color=colour, capsize=2, label=bars)
    for k, row in enumerate(() if classical is None else classical):
        axes.plot(x[every], row[every], markeredgewidth=0.6, label=None if k else "classical", **_CLASSICAL)


def _sheet(axes: Any, kind: str, grids: Any, labels: tuple[str, str, str], values: Any, classical: Any) -> None:
    """A map or a surface over two axes."""
    x, y = np.meshgrid(*grids)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    if kind == "surface":
        axes.plot_surface(x, y, values, cmap=_COLOURS, edgecolor="0.3", linewidth=0.2, alpha=0.85)
        axes.set_zlabel(labels[2], labelpad=12)
        axes.tick_params(axis="z", pad=5)
        axes.set_box_aspect(None, zoom=0.85)
        axes.computed_zorder = False
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.set_major_locator(MaxNLocator(4))
        if classical is not None:
            axes.plot(x.ravel(), y.ravel(), classical.ravel(), ".k", markersize=3, label="classical", zorder=3)
        return
    axes.figure.colorbar(axes.pcolormesh(x, y, values, cmap=_COLOURS, shading="nearest"), ax=axes, label=labels[2])
    if classical is not None and min(classical.shape) > 1 and np.ptp(classical):
        axes.clabel(axes.contour(x, y, classical, 5, colors="black", linewidths=0.7), fontsize=7)
        axes.plot([], [], color="black", linewidth=0.7, label="classical")


def draw_wave(drawn: Figure, design: Design, state: np.ndarray | None) -> None:
    """The norm of the wave at each p, in the units of z(0)."""
    grid, axes = design.grid, drawn.add_subplot()
    drawn.set_size_inches(1.6 * _PANEL[0], _PANEL[1])
    shown = np.flatnonzero(grid.p < grid.start + 8)
    shown = shown[np.argsort(grid.p[shown])]
    p = grid.p[shown]
    axes.semilogy(p, np.abs(grid.wave[shown]), color="0.55", linewidth=3, label="initial wave ψ(p)")
    if state is not None:
        sizes = np.linalg.norm(state.reshape(len(grid.p), -1, design.block)[shown], axis=2) * grid.wave_norm
        axes.semilogy(p, sizes[:, 1], "k--", linewidth=1, label="final, flag 1 (anchor)")
        axes.semilogy(
            p, sizes[:, 0], "o-", color=plt.get_cmap(_COLOURS)(0.3), markersize=3, label="final, flag 0 (solution)"
        )
    axes.axvline(design.flow.p_diamond, color="black", linestyle=":", label=r"$p_\diamond$")
    end = grid.start + grid.spacing * (len(grid.decay) - 0.9)
    axes.axvspan(grid.start, end, color="0.88", zorder=0, label="post-selected")
    axes.set(xlabel="$p$", ylabel=r"$\|w(p)\| \,/\, \|z(0)\|$", ylim=(1e-5, 2 * np.abs(grid.wave).max()))
    drawn.legend(loc="outside right upper", frameon=False)


def draw_convergence(drawn: Figure, label: str, spacings: np.ndarray, curves: dict[str, np.ndarray]) -> None:
    drawn.set_size_inches(_PANEL[0] + 1, _PANEL[1])
    axes, colours = drawn.add_subplot(), plt.get_cmap(_COLOURS)(np.linspace(0, 0.8, len(curves)))
    for k, (name, errors) in enumerate(curves.items()):
        style = {"linestyle": _DASHES[k % len(_DASHES)], "marker": "os^vDx"[k % 6], "markerfacecolor": "none"}
        axes.loglog(spacings, np.where(errors > 0, errors, np.nan), color=colours[k], label=name, **style)
    axes.set_xticks(spacings, [f"{spacing:.2g}" for spacing in spacings])
    axes.set_xticks([], minor=True)
    axes.set(xlabel=label, ylabel="error, against the swing")
    axes.legend()
