"""Times rivals in one run, in turns, so that a busy machine slows them alike."""

import gc
import platform
import statistics
import time


def median_times(rivals, repeats):
    """Return each rival's median wall time in seconds, and its last result."""
    times, results = {name: [] for name in rivals}, {}
    for _ in range(repeats):
        for name, work in rivals.items():
            gc.collect()  # or a rival would pay for the garbage of the one before
            start = time.perf_counter()
            results[name] = work()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(own) for name, own in times.items()}, results


def print_heading(title):
    print(f"\n## {title}\n({platform.machine()}, Python {platform.python_version()})\n")


def print_table(titles, rows):
    for row in (titles, ["---"] * len(titles), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
