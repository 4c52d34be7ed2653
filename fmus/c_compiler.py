"""Compiles C against the FMI headers, with the system's compiler or else the ziglang wheel."""

import shutil
import subprocess
import sys
from pathlib import Path

import fmpy

FMI_HEADERS = Path(fmpy.__file__).parent / "c-code"
# Without contraction into fused multiply-adds, every compiler gives the same numbers.
FLAGS = ("-O2", "-Wall", "-Wextra", "-Werror", "-ffp-contract=off", "-fvisibility=hidden")


def compiler():
    return ["cc"] if shutil.which("cc") else [sys.executable, "-m", "ziglang", "cc"]


def compile_library(source, library, *flags):
    command = [*compiler(), *FLAGS, "-shared", "-fPIC", "-I", FMI_HEADERS, *flags]
    done = subprocess.run([*command, source, "-o", library, "-lm"], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"Cannot compile {source}:\n{done.stderr}")
