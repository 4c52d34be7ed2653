"""Builds the test FMUs whose sources are in modelica/, with OpenModelica."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

SOURCES = Path(__file__).resolve().parent / "modelica"
# Apart from COSIM_CACHE, which tests and CI empty on purpose.
CACHE = user_cache_path("cosim-tools") / "modelica-fmus"
NO_OMC = "OpenModelica's omc is not on PATH, and COSIM_OMC does not name it."
SCRIPT = """
loadFile("{name}.mo");
buildModelFMU({name}, version="2.0", fmuType="{kind}", platforms={{"static"}});
getErrorString();
"""


def find_omc():
    found = shutil.which(os.environ.get("COSIM_OMC") or "omc")
    return Path(found).resolve() if found else None


def run_omc(*arguments, folder=None):
    """Return what omc printed. Its exit status is 0 even when a script's command fails."""
    omc = find_omc()
    if omc is None:
        raise FileNotFoundError(NO_OMC)
    # A conda package keeps the compiler, cmake and zip that omc calls beside it.
    environment = os.environ | {"PATH": os.pathsep.join([str(omc.parent), *os.get_exec_path()])}
    done = subprocess.run(
        [omc, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    return done.stdout + done.stderr


def export(name, script, target):
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(SOURCES / f"{name}.mo", folder)
        Path(folder, "export.mos").write_text(script)
        report = run_omc("export.mos", folder=folder)
        built = Path(folder, f"{name}.fmu")
        if not built.exists():
            raise RuntimeError(f"OpenModelica could not export {name}:\n{report}")
        # An interrupted copy must not pass for a cached FMU.
        shutil.copy(built, target.with_suffix(".part")).replace(target)


def build_modelica(name, folder, kind="me_cs"):
    """Write `<folder>/<name>.fmu` and return its path. `kind` is "me", "cs" or "me_cs"."""
    script = SCRIPT.format(name=name, kind=kind)
    recipe = (SOURCES / f"{name}.mo").read_text() + script + run_omc("--version")
    cached = CACHE / f"{name}-{hashlib.sha256(recipe.encode()).hexdigest()[:16]}.fmu"
    CACHE.mkdir(parents=True, exist_ok=True)
    with FileLock(cached.with_suffix(".lock")):
        if not cached.exists():
            export(name, script, cached)
    Path(folder).mkdir(parents=True, exist_ok=True)
    return shutil.copy(cached, Path(folder, f"{name}.fmu"))
