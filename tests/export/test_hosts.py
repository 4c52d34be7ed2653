"""Native FMUs in hosts other than FMPy: a C program, ecos, and that program under Wine."""

import importlib.util
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import cosim
from c_host import HEAT_FLOW, ROOM, TEMPERATURE, Unpacked, build_host, run_host

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="These hosts are run on Linux.")

HEATING = [(0, HEAT_FLOW, 2000), (100, HEAT_FLOW, 500), (300, HEAT_FLOW, 1000)]
ROOM_RUN = (10, 40, [TEMPERATURE], HEATING)
SHIP_STEP, SHIP_STEPS = 1000, 80
SHIP_LOAD = [(10000 * n, "hull.load_factor", load) for n, load in enumerate([0.5, 1, 0.5, 1.5])]


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not on PATH.")


def exported(scenario, folder, platforms=("linux",)):
    return Unpacked(cosim.export_plant(scenario, folder / "plant.fmu", platforms=platforms))


def temperatures_of(ship):
    return [name for name, x in ship.variables.items() if x.causality == "output"]


def assert_every_replay_is_exact(rows):
    half = len(rows["first"]) // 2
    np.testing.assert_array_equal(rows["restored"], rows["first"][half:])
    np.testing.assert_array_equal(rows["deserialized"], rows["first"][half:])
    np.testing.assert_array_equal(rows["reset"], rows["first"])


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    return build_host(tmp_path_factory.mktemp("host"))


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    return exported(ROOM, tmp_path_factory.mktemp("room"))


@pytest.fixture(scope="module")
def ship(tmp_path_factory):
    return exported("ship", tmp_path_factory.mktemp("ship"))


@pytest.fixture(scope="module")
def assert_matches_the_engine(ship):
    results = cosim.run("ship", set={"run.record_every": SHIP_STEP, "run.tolerance": 1e-5})
    expected = np.column_stack([results[name] for name in temperatures_of(ship)])[1:]

    def check(rows):
        assert rows[:, 0].tolist() == [SHIP_STEP * (n + 1) for n in range(SHIP_STEPS)]
        print(f"{expected.shape[1]} temperatures, within {abs(rows[:, 1:] - expected).max()} K")
        np.testing.assert_allclose(rows[:, 1:], expected, rtol=0, atol=0.05)

    return check


@pytest.mark.slow
def test_the_room_follows_its_closed_form_in_the_c_host(host, room):
    times, temperatures = run_host(host, *room.arguments("run", *ROOM_RUN))["run"].T
    jumps = np.diff([heat for _, _, heat in HEATING], prepend=0)
    expected = 283.15 + sum(
        jump / 100 * -np.expm1(-np.maximum(times - since, 0) / 100)
        for jump, (since, _, _) in zip(jumps, HEATING, strict=True)
    )
    assert temperatures == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_instances_are_independent_and_states_replay_exactly(host, room):
    alone = run_host(host, *room.arguments("run", *ROOM_RUN))["run"]
    rows = run_host(host, *room.arguments("exercise", *ROOM_RUN))
    np.testing.assert_array_equal(rows["first"], alone)
    assert rows["halved"][:, 1] - 283.15 == pytest.approx((alone[:, 1] - 283.15) / 2, abs=1e-3)
    assert_every_replay_is_exact(rows)


@pytest.mark.slow
def test_an_error_reaches_the_hosts_logger(host, room):
    arguments = room.arguments("run", 10, 4, [TEMPERATURE], [(20, HEAT_FLOW, "nan")])
    with pytest.raises(RuntimeError, match=r"first, status 3: room\.air\.heat_flow cannot be nan"):
        run_host(host, *arguments)


@pytest.mark.slow
def test_the_host_is_clean_under_valgrind(host, room):
    checks = ["--error-exitcode=9", "--leak-check=full", "--errors-for-leak-kinds=all"]
    rows = run_host(program("valgrind"), *checks, host, *room.arguments("exercise", *ROOM_RUN))
    assert_every_replay_is_exact(rows)


@pytest.mark.slow
def test_the_library_needs_only_the_c_library_and_offers_only_fmi(ship):
    def listing(option):
        command = [program("readelf"), "--wide", option, ship.library()]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return [line.split() for line in printed.splitlines()]

    needed = {row[-1] for row in listing("--dynamic") if "(NEEDED)" in row}
    assert needed == {"[libc.so.6]", "[libm.so.6]"}
    symbols = [row for row in listing("--dyn-syms") if {"GLOBAL", "WEAK"} & set(row)]
    exported = [row[7] for row in symbols if row[6] != "UND"]
    assert [name for name in exported if not name.startswith("fmi2")] == []
    assert len(exported) == 44  # 25 common, 10 of Model Exchange and 9 of Co-Simulation
    assert [row[7] for row in symbols if row[6] == "UND" and "@GLIBC" not in row[7]] == []


@pytest.mark.slow
def test_the_ship_gives_the_engines_temperatures_in_the_c_host(
    host, ship, assert_matches_the_engine
):
    run = SHIP_STEP, SHIP_STEPS, temperatures_of(ship), SHIP_LOAD
    rows = run_host(host, *ship.arguments("exercise", *run))
    assert_matches_the_engine(rows["first"])
    assert_every_replay_is_exact(rows)


@pytest.mark.slow
def test_the_ship_gives_the_engines_temperatures_in_ecos(ship, assert_matches_the_engine):
    if importlib.util.find_spec("ecospy") is None:
        pytest.skip("This needs `pip install ecospy`, and Debian's libtbb12.")
    program("unzip")  # ecos crashes without it
    run = [str(SHIP_STEP), str(SHIP_STEPS), ",".join(temperatures_of(ship))]
    run += [f"{time}:{name}={value}" for time, name, value in SHIP_LOAD]
    rows = run_host(sys.executable, ROOM.with_name("ecos_host.py"), ship.fmu, *run)
    assert_matches_the_engine(rows["run"])


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [ROOM, "ship"], ids=["room", "ship"])
def test_the_windows_library_gives_the_same_results_under_wine(host, scenario, tmp_path):
    wine, plant = program("wine"), exported(scenario, tmp_path, ["linux", "windows"])
    run = (
        ROOM_RUN if scenario == ROOM else (SHIP_STEP, SHIP_STEPS, temperatures_of(plant), SHIP_LOAD)
    )
    on_linux = run_host(host, *plant.arguments("run", *run))["run"]
    on_windows = run_host(
        wine,
        build_host(tmp_path, windows=True),
        *plant.arguments("exercise", *run, windows=True),
        environment=os.environ | {"WINEPREFIX": str(tmp_path.parent / "wine"), "WINEDEBUG": "-all"},
    )
    print(f"Windows and Linux differ by {abs(on_windows['first'] - on_linux).max()} K")
    # The two C libraries may round exp and pow differently. In the ship one last bit changes the
    # steps, and so the results by up to a hundredth of its tolerance, which is 0.1 K.
    allowed = 1e-6 if scenario == ROOM else 3e-3
    np.testing.assert_allclose(on_windows["first"], on_linux, rtol=0, atol=allowed)
    assert_every_replay_is_exact(on_windows)
