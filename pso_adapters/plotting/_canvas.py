"""matplotlib, and the axes to draw on."""

try:
    from matplotlib import pyplot
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError(
        "pso_adapters.plotting needs matplotlib, from the plot extra: pso_adapters[plot]. In the "
        'checkout, run: pip install ".[plot]"'
    ) from error


__all__ = ["Axes", "FuncAnimation", "labelled", "pyplot"]


def labelled(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    ax = ax or pyplot.figure(layout="constrained").add_subplot()
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax
