"""Whole studies: load, check, compile, search, record."""

from __future__ import annotations

import importlib.util
import os
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

import cosim
from cosim.archive.results.study import StudyResults
from cosim.archive.study_record import CaseRow, StudyRecord
from cosim.archive.study_writer import StudyWriter
from cosim.base.errors import InputError, Interrupted, RunError, in_file, within
from cosim.base.notices import BreachWarning, warn
from cosim.base.process import usable_cores
from cosim.master.engine import Progress
from cosim.master.repeats import compile_models
from cosim.model import settings
from cosim.studies.execution.evaluator import Evaluator, WorkerPool
from cosim.studies.execution.job import JobSpec, with_files
from cosim.studies.execution.processes import Job, LocalPool
from cosim.studies.kinds import load_study
from cosim.studies.records import breach_notes, heading_of, rows_to_keep, summary_of
from cosim.studies.study import Findings, Study
from cosim.system.system import require_no_input

_MAX_LOCAL_WORKERS = 512


def study(
    source: str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> StudyResults:
    """Run a study: a file, an example's name, or a table of a study file's keys.

    The results go to the archive `output`, or with none, stay in memory. `workers` cases run at
    once, by default one a core, or on the Dask cluster at `scheduler`, one a thread. `resume`
    keeps the cases that `output` holds.
    """
    _check_options(workers, scheduler)
    if resume and output is None:
        raise InputError("a study can only resume from an archive. Name its output.")
    loaded, progress = load_study(source), progress or (lambda what, fraction: None)
    require_no_input(output, loaded.system)
    heading = heading_of(loaded)
    with ExitStack() as held:
        writer = None if output is None else held.enter_context(StudyWriter(Path(output)))
        kept: list[CaseRow] = []
        if writer and resume and (earlier := writer.earlier()):
            with in_file(writer.path):
                kept = rows_to_keep(earlier, heading)
        pool = held.enter_context(closing(_pool(loaded, workers, scheduler, progress)))
        if writer:
            writer.start(StudyRecord(heading, kept))
        store = writer.append if writer else lambda rows: None
        evaluator = Evaluator(loaded, pool, kept, store, progress)
        findings, error = _searched(loaded, evaluator)
        record = StudyRecord(heading, evaluator.rows())
        if error is None and (failure := _why_no_answer(findings, record.rows)):
            findings.failure, error = failure, RunError(failure)
        is_stopped = isinstance(error, Interrupted)
        record.status = "interrupted" if is_stopped else "failed" if error else "finished"
        record.summary = summary_of(loaded, findings, record.rows) | {"reused": len(kept)}
        record.arrays = {name: np.asarray(values) for name, values in findings.arrays.items()}
        if writer:
            _write(loaded, findings, record, writer, error)
    results = StudyResults(record, writer.path if writer else None)
    breaches = breach_notes(record.rows)
    warn([message for message in results.warnings if message not in breaches])
    warn(breaches, BreachWarning)
    if error:
        error.results = results
        raise error
    return results


def _check_options(workers: int | None, scheduler: str | None) -> None:
    with within("workers"):
        count = 1 if workers is None else settings.count(workers)
        if count > _MAX_LOCAL_WORKERS and scheduler is None:
            raise InputError(f"the limit on one machine is {_MAX_LOCAL_WORKERS}.")
    with within("scheduler"):
        if scheduler is not None and not settings.text(scheduler).strip():
            raise InputError("is empty. Give an address, such as tcp://HOST:8786.")
        if scheduler is not None and importlib.util.find_spec("distributed") is None:
            raise InputError('a cluster needs Dask. Install it: pip install "dask[distributed]"')


def _pool(
    study: Study, workers: int | None, scheduler: str | None, progress: Progress
) -> WorkerPool:
    size = sum(experiment.size for experiment in study.experiments)
    if scheduler is not None:
        from cosim.studies.execution.cluster import ClusterPool
        from cosim.studies.execution.cluster_worker import Parcel

        spec, files = with_files(study)
        parcel = Parcel(Job(spec.as_bytes(), size, study.timeout), files, cosim.__version__)
        return ClusterPool(parcel, scheduler, workers)
    spec = JobSpec(study.base, study.experiments, study.variables)
    job = Job(spec.as_bytes(), size, study.timeout)
    compile_models(study.system, lambda name: progress(f"Compiling {name} (first use only)", None))
    return LocalPool(job, int(workers or usable_cores()))


def _searched(study: Study, evaluator: Evaluator) -> tuple[Findings, RunError | Interrupted | None]:
    """Any other exception leaves the journal, which `read` and a resume both find."""
    try:
        with _interrupted_by_sigterm():
            return study.search(evaluator), None
    except RunError as error:
        return Findings(failure=str(error)), error
    except KeyboardInterrupt:
        message = "The study was stopped. --resume goes on from the finished cases."
        return Findings(failure=message), Interrupted(message)


def _why_no_answer(findings: Findings, rows: list[CaseRow]) -> str:
    if not findings.failure and rows and all(row.failure for row in rows):
        return f"Every case failed. The first: {rows[0].failure}"
    return findings.failure


def _write(
    study: Study, findings: Findings, record: StudyRecord, writer: StudyWriter, error: object
) -> None:
    if findings.fitted is not None and not error:
        from cosim.studies.calibration.fitted import write_fitted

        try:
            record.summary["fitted"] = str(write_fitted(study, findings.fitted, writer.path))
        except (OSError, TypeError) as cause:
            record.summary["warnings"].append(f"the fitted scenario was not written: {cause}.")
    with suppress(*([RunError] if error else [])):  # on a full disk, the journal stands in
        writer.finish(record)


@contextmanager
def _interrupted_by_sigterm() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # SIGINT too, since a job that a script starts in the background inherits it as ignored.
    numbers = signal.SIGINT, signal.SIGTERM
    previous = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
