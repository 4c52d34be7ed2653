"""Loading a plant of 40 rooms and taking one step, against only parsing its file."""

import tomllib
from pathlib import Path

import cosim
from timing import median_times, print_heading, print_table

ROOMS = Path(__file__).parents[2] / "shared" / "rooms" / "rooms.toml"


def load_and_step():
    with cosim.Simulation(ROOMS) as simulation:
        simulation.advance(1.0)


def main():
    print_heading("Loading 40 rooms and 40 controllers")
    load_and_step()  # compiles
    rivals = {"tomllib": lambda: tomllib.loads(ROOMS.read_text("utf-8")), "cosim": load_and_step}
    times = median_times(rivals, 15)[0]
    rows = [(name, f"{1e3 * t:.1f}", f"{t / times['tomllib']:.1f}") for name, t in times.items()]
    print_table(("Work", "ms", "Over parsing"), rows)


if __name__ == "__main__":
    main()
