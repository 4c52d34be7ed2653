"""A steady solve of the microturbine, here and in TESPy.

Both get the same numbers. TESPy's machines take isentropic efficiencies, and its effectiveness is
defined otherwise, so here the example has such efficiencies too, and a UA for its recuperator.
"""

import copy
import itertools

import cosim
from cosim.master.repeats import Repeater, Request, Statistic
from timing import median_times, print_heading, print_table

COMPRESSOR, TURBINE, CONDUCTANCE = 0.718, 0.955, 765.0  # close to what the example implies
FIRING = 1172.0  # K
OUTPUTS = (
    "compressor.power",
    "turbine.power",
    "shaft.power",
    "burner.heat_flow",
    "recuperator.heat_flow",
    "heater.heat_flow",
    "compressor.outlet.temperature",
    "recuperator.cold.outlet.temperature",
    "turbine.outlet.temperature",
    "recuperator.hot.outlet.temperature",
    "heater.cold.outlet.temperature",
)


def sections():
    tables = copy.deepcopy(cosim.Scenario.load("microturbine").sections)
    models = tables["models"]
    tables["parameters"] = {"heat_capacity_ratio": 0, "firing_temperature": FIRING}
    models["compressor"] |= {"efficiency": COMPRESSOR, "polytropic": False}
    models["turbine"] |= {"efficiency": TURBINE, "polytropic": False}
    models["heater"]["cold"]["fluid"] = "water"
    del models["recuperator"]["effectiveness"]
    models["recuperator"]["conductance"] = CONDUCTANCE
    return tables


def built_and_solved(tables):
    final = cosim.steady(cosim.Scenario(**tables)).final
    return [final[name] for name in OUTPUTS]


class Ours:
    def __init__(self, tables):
        request = Request(steady=True, statistics=tuple(map(Statistic, OUTPUTS)))
        self.repeater = Repeater(cosim.Scenario(**tables), request)

    def solve(self, firing=FIRING):
        return list(self.repeater.run({"parameters.firing_temperature": firing}).statistics)


class Tespy:
    def __init__(self):
        from tespy import components as parts
        from tespy.connections import Connection
        from tespy.networks import Network

        compressor, turbine = parts.Compressor("compressor"), parts.Turbine("turbine")
        recuperator, heater = parts.HeatExchanger("recuperator"), parts.HeatExchanger("heater")
        burner, merge = parts.SimpleHeatExchanger("burner"), parts.Merge("firing")
        streams = [
            Connection(parts.Source("air"), "out1", compressor, "in1"),
            Connection(compressor, "out1", recuperator, "in2"),
            Connection(recuperator, "out2", burner, "in1"),
            Connection(burner, "out1", merge, "in1"),
            Connection(parts.Source("fuel"), "out1", merge, "in2"),
            Connection(merge, "out1", turbine, "in1"),
            Connection(turbine, "out1", recuperator, "in1"),
            Connection(recuperator, "out1", heater, "in1"),
            Connection(heater, "out1", parts.Sink("stack"), "in1"),
            Connection(parts.Source("cold water"), "out1", heater, "in2"),
            Connection(heater, "out2", parts.Sink("hot water"), "in1"),
        ]
        self.network = Network(iterinfo=False)
        self.network.add_conns(*streams)
        air, compressed, preheated, fired, fuel, _, expanded, cooled, stack, water, warm = streams
        air.set_attr(fluid={"air": 1}, m=0.28, T=288, p=101.3e3)
        fuel.set_attr(fluid={"air": 1}, m=0.0081)
        water.set_attr(fluid={"water": 1}, m=0.28, T=288, p=101_325)
        compressed.set_attr(p=298.1e3)
        expanded.set_attr(p=109.7e3)
        stack.set_attr(T=410)
        compressor.set_attr(eta_s=COMPRESSOR)
        turbine.set_attr(eta_s=TURBINE)
        recuperator.set_attr(UA=CONDUCTANCE, dp1=2.2e3, dp2=6e3)
        burner.set_attr(pr=0.980144)
        heater.set_attr(dp1=2.1e3, dp2=0)
        self.hot, self.watched = (fired, fuel), (compressed, preheated, expanded, cooled, warm)
        self.parts = compressor, turbine, burner, recuperator, heater

    def solve(self, firing=FIRING):
        for stream in self.hot:
            stream.set_attr(T=firing)
        self.network.solve("design")
        self.network.assert_convergence()
        compressor, turbine, *exchangers = self.parts
        taken, given = compressor.P.val_SI, -turbine.P.val_SI
        heats = [abs(part.Q.val_SI) for part in exchangers]
        return [taken, given, given - taken, *heats, *(one.T.val_SI for one in self.watched)]


def main():
    tables = sections()
    ours, theirs = Ours(tables), Tespy()
    built_and_solved(tables), ours.solve(), theirs.solve()
    # Imports, compiled code and fluid tables are now at hand.
    firings = [itertools.cycle([1150.0, 1190.0]) for _ in range(2)]
    tasks = {
        "Build and solve": (lambda: built_and_solved(tables), lambda: Tespy().solve()),
        "Solve again at another firing temperature": (
            lambda: ours.solve(next(firings[0])),
            lambda: theirs.solve(next(firings[1])),
        ),
    }
    rows = []
    for task, (own, other) in tasks.items():
        times, found = median_times({"cosim": own, "TESPy": other}, repeats=21)
        gap = max(abs(a / b - 1) for a, b in zip(found["cosim"], found["TESPy"], strict=True))
        figures = [f"{1e3 * time:.3g} ms" for time in times.values()]
        rows.append([task, *figures, f"{times['TESPy'] / times['cosim']:.1f}", f"{gap:.1e}"])
    print_heading("A steady solve of the microturbine")
    print_table(["Task", "cosim", "TESPy", "Ratio", "Largest relative difference"], rows)


if __name__ == "__main__":
    main()
