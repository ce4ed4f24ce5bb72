"""The look that all figures share, and their way to bytes. Nothing here needs a display."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

INK, MUTED, RULE = "#1c2530", "#5a6675", "#c5ccd6"
BLUE, ORANGE, RED = "#1763a6", "#e8710a", "#c0262d"

_SETTINGS: dict[Any, Any] = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,  # a $ in a file's name is a dollar sign
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "grid.color": RULE,
    "grid.linewidth": 0.4,
    "legend.fontsize": 8.5,
    "legend.edgecolor": RULE,
    "legend.framealpha": 0.95,
    "figure.constrained_layout.use": True,
    "figure.dpi": 170,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Our settings, whatever the user's matplotlibrc says. It also serves as a decorator."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@house_style()
def encoded(figure: Figure, kind: str = "png") -> bytes:
    """The figure as a "png" or a "jpeg" file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, pil_kwargs={"quality": 88} if kind == "jpeg" else None)
    return buffer.getvalue()


def short(value: float) -> str:
    """Three digits, and powers of ten as an option takes them: 0.25, 3.16e-5."""
    if value == 0 or not math.isfinite(value) or 1e-2 <= abs(value) < 1e5:
        return f"{float(f'{value:.3g}'):g}"
    digits, power = f"{value:.2e}".split("e")
    return f"{float(digits):g}e{int(power)}"


def percent(fraction: float) -> str:
    return f"{short(100 * fraction)}%"


def label_log_axis(axis: Axis) -> None:
    """Give a logarithmic axis, once it has its data, plain labels however little it spans."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    if decades < 0.8:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.2 else (1,), numticks=8))
    narrow = decades < 0.05
    axis.set_major_formatter(FuncFormatter(lambda at, _: f"{at:g}" if narrow else short(at)))
    axis.set_minor_formatter(NullFormatter())
