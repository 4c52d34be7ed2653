"""Plots the models against the public measurements, on a machine that has those."""

import sys
import warnings
from pathlib import Path
from typing import Any

import cosim

_CELSIUS = "Temperature [°C]"
_HOURS = "Time [h]"


def write_validation_plots(folder: Path, root: Path, draws: bool) -> None:
    sys.path.append(str(root / "benchmarks"))
    import measured_plants as rigs

    def fit(make: Any, output: str) -> Any:
        return lambda: rigs.comparisons_of(make(), output, zero=273.15)

    plots = {
        "Temperature waves in a steel pipe, Liège": (rigs.liege_pipe, _HOURS, _CELSIUS),
        "The heating network of Pongau": (rigs.pongau_network, _HOURS, _CELSIUS),
        "Pipe friction, Stanton and Pannell": (
            rigs.stanton_pannell_friction,
            "Reynolds number",
            "Darcy factor",
        ),
        "Natural circulation in CIET": (rigs.ciet_circulation, "Heat [W]", "Flow [kg/s]"),
        "A borehole in sand, Beier and others": (rigs.beier_sandbox, _HOURS, _CELSIUS),
        "NIST's ice tank, fitted on the first melting": (
            fit(rigs.ice_tank, "m.outlet.temperature"),
            _HOURS,
            _CELSIUS,
        ),
        "A TCLab board, fitted on the first run": (
            fit(rigs.tclab, "m.sensor.temperature"),
            _HOURS,
            _CELSIUS,
        ),
    }
    folder.mkdir()
    blocks = [
        "# The models against measurements",
        "[Validation](../validation.md#measurements) gives the source of each set of data, "
        "what was fitted, and the errors.",
    ]
    if not (draws and rigs.DATA.is_dir()):
        blocks.append("This site was built without the plots. The data are not part of cosim.")
        plots = {}
    for number, (title, (compare, across, up)) in enumerate(plots.items()):
        with warnings.catch_warnings(action="ignore", category=cosim.CosimWarning):
            _plot(compare(), across, up, folder / f"{number}.png")
        blocks += [f"## {title}", f"![{title}]({number}.png)"]
    (folder / "README.md").write_text("\n\n".join(blocks) + "\n", encoding="utf-8")


def _plot(comparisons: dict[str, Any], across: str, up: str, path: Path) -> None:
    from matplotlib.figure import Figure

    columns = min(len(comparisons), 3)
    rows = -(-len(comparisons) // columns)
    figure = Figure((9, 4 if columns == 1 else 0.7 + 2.3 * rows), layout="constrained")
    for place, (name, one) in enumerate(comparisons.items(), start=1):
        axes, is_timed = figure.add_subplot(rows, columns, place), across == _HOURS
        along = one.along / 3600 if is_timed else one.along
        axes.plot(along, one.measured, ".", markersize=2 if is_timed else 7, label="measured")
        axes.plot(
            along, one.simulated, "-" if is_timed else "x", linewidth=1, markersize=4, label="cosim"
        )
        axes.set_title(name if columns > 1 else "", fontsize=9)
        if across == "Reynolds number":
            axes.loglog()
    figure.axes[0].legend()
    figure.supxlabel(across)
    figure.supylabel(up)
    figure.savefig(path, dpi=110)
