"""What a command says when a run has ended."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.archive import Results
from cosim.base.errors import listed
from cosim.cli.quantities import duration, quantities
from cosim.cli.tables import print_table

if TYPE_CHECKING:
    from cosim.studies.meshes.convergence import Convergence

_MAX_ROWS = 16
_MAX_FLOWS = 6
_ICE_POINT = 273.15  # K
_MANY_STEPS = 50_000
_NEGLIGIBLE = 1e-7  # of the exergy supplied


def as_object(results: Results | None, archive: Path) -> dict[str, Any]:
    """Return the object that `--json` prints."""
    summary = {} if results is None else results.summary
    keys = ("steps", "final", "energy_imbalance", "resumed_from", "breaches", "warnings")
    return {
        "status": "failed" if results is None else results.status,
        "archive": None if results is None else str(archive),
        **{key: summary.get(key) for key in (*keys, "time", "design", "exergy", "statistics")},
    }


def print_summary(results: Results, *, is_steady: bool) -> None:
    summary, statistics = results.summary, results.summary["statistics"]
    if is_steady:
        why = statistics.get("unchecked_stability")
        print(
            "Found the steady state."
            + (f" Its stability is unchecked: {why}." if why else "")
            + "\n"
        )
    else:
        line = f"Reached {summary['time']:g} s in {results.steps:,} {statistics['coupling']} steps"
        if statistics["tolerance"]:
            line += f", at a tolerance of {statistics['tolerance']:g}"
        if results.resumed_from is not None:
            line += f", resumed from {results.resumed_from:g} s"
        print(f"{line}.\n")
    if design := summary.get("design"):
        rows = [(key, _designed(value)) for key, value in design.items()]
        print_table(("Designed", "Value"), rows)
        print()
    _print_outputs(results, is_steady)
    if results.exergy:
        _print_exergy(results.exergy)
    _print_breaches(results, is_steady)
    if energy := results.ledger.get("energy"):
        transit = abs(energy["in_transit"]) / (energy["throughput"] or 1.0)
        in_transit = f", with {energy['in_transit']:.3g} J in transit" if transit > 1e-9 else ""
        print(f"Energy imbalance: {energy['imbalance']:.1e} (relative){in_transit}")
    print(f"Archive: {results.path}")


def advice_on_speed(results: Results) -> list[str]:
    """A `step` written in Python is first order, which error control pays for in steps."""
    statistics = results.summary.get("statistics") or {}
    models, steps = statistics.get("python_models"), results.steps
    if not (models and statistics["tolerance"] and steps > _MANY_STEPS):
        return []
    return [
        f"the tolerance took {steps:,} steps, with {listed(models, 3)} in Python. A model that "
        "writes `step` is first order: derive it from Ode or Algebraic, or fix run.step."
    ]


def print_convergence(study: Convergence) -> None:
    rows = [
        (
            " x ".join(map(str, level.cells)),
            f"{level.cells_used:,}",
            f"{level.rms:.3f} K",
            "" if level.rms_change is None else f"{level.rms_change:.3%}",
            f"{level.max:.3f} K",
            "" if level.max_change is None else f"{level.max_change:+.3f} K",
            f"{level.rms_rise:.3f} K",
            "" if level.rise_change is None else f"{level.rise_change:.2%}",
        )
        for level in study.levels
    ]
    rise = f"RMS above {study.ambient:g} K"
    print_table(("Cells", "Used", "RMS", "Change", "Maximum", "Change", rise, "Change"), rows)
    print(f"\n{study.message}")


def _print_outputs(results: Results, is_steady: bool) -> None:
    headline, rows = results.summary["headline"], []
    for name, unit in list(headline.items())[:_MAX_ROWS]:
        values = [results.final[name]]
        if not is_steady:
            values += (results.extremes(name) if name in results else None) or (None, None)
        rows.append([name, *_readings(results, name, values, unit)])
    print_table(("Output", "Value") if is_steady else ("Output", "Final", "Least", "Most"), rows)
    if len(headline) > _MAX_ROWS:
        print(f"and {len(headline) - _MAX_ROWS} more")
    print()


def _print_exergy(balance: dict[str, Any]) -> None:
    destroyed = {name: model["destroyed"] for name, model in balance["models"].items()}
    size = max(balance["supplied"] + max(-balance["stored"], 0.0), balance["destroyed"])
    rows = []

    def add(name: str, amount: float, depth: int) -> None:
        share = f"{round(amount / size, 3) + 0.0:.1%}" if size > 0.0 else ""
        rows.append(("  " * depth + name, *quantities([amount], balance["unit"]), share))

    def add_largest(amounts: dict[str, float], depth: int, most: int) -> None:
        names = sorted(amounts, key=lambda name: -abs(amounts[name]))
        names = [name for name in names if abs(amounts[name]) > _NEGLIGIBLE * size]
        for name in names[:most]:
            add(name, amounts[name], depth)
            if amounts is destroyed:
                add_largest(balance["models"][name]["parts"], depth + 1, _MAX_FLOWS)
        if rest := names[most:]:
            add(f"{len(rest)} more", sum(amounts[name] for name in rest), depth)

    for key, flows in balance["flows"].items():
        add(key.capitalize(), balance[key], 0)
        add_largest(flows, 1, _MAX_FLOWS)
    for key in ("stored", "in_transit"):
        if abs(balance[key]) > _NEGLIGIBLE * size:
            add(key.replace("_", " ").capitalize(), balance[key], 0)
    add("Destroyed", balance["destroyed"], 0)
    add_largest(destroyed, 1, _MAX_ROWS)
    rows += [(f"  {name}", "unaccounted", "") for name in balance["unaccounted"]]
    print_table((f"Exergy at {balance['dead_state']['temperature']:g} K", "Amount", "Share"), rows)
    print(f"\nExergy imbalance: {balance['imbalance']:.1e} (relative)")


def _print_breaches(results: Results, is_steady: bool) -> None:
    """Sum up each cause. The report and --json have the whole list."""
    by_cause = defaultdict(list)
    for breach in results.breaches:
        by_cause[breach["cause"]].append(breach)
    for cause, group in by_cause.items():
        first = min(group, key=lambda breach: breach["first_time"])
        worst = max(group, key=lambda breach: abs(breach["worst"] - breach["limit"]))
        print(f"BREACH: {cause}" + (f", in {len(group)} variables" if len(group) > 1 else ""))
        if not is_steady:
            print(f"  First: {first['variable']}, from {duration(first['first_time'])}")
        (value,) = _readings(results, worst["variable"], [worst["worst"]], worst["unit"])
        print(f"  Worst: {worst.get('worst_element', worst['variable'])}, at {value}")
    if len(by_cause) < len(results.breaches):
        print("The report and --json list every breach.")
    if by_cause:
        print()


def _readings(results: Results, name: str, values: list[Any], unit: str) -> list[str]:
    """Only what a model declares a temperature is shifted to degC, and never a difference."""
    if unit == "K" and name in results.summary["temperatures"]:
        values = [None if one is None else round(one - _ICE_POINT, 2) + 0.0 for one in values]
        return quantities(values, "degC", digits=6)
    return quantities(values, unit)


def _designed(typed: float | str) -> str:
    """Give enough digits to type the value into the scenario."""
    number, _, unit = str(typed).partition(" ")
    return quantities([float(number)], unit or "1", digits=6)[0]
