"""`run_sweep`, which solves a sweep into a folder."""

from __future__ import annotations

import dataclasses
import os
from contextlib import closing
from pathlib import Path
from typing import Any, NoReturn

import loky
from tqdm import tqdm

from secmimo import checks
from secmimo.errors import InputError
from secmimo.experiments import input_warnings
from secmimo.experiments.definition.drawing import as_drawing
from secmimo.experiments.definition.idle import idle_settings
from secmimo.experiments.definition.sweep import Sweep, changed_originals, rebuilt
from secmimo.experiments.definition.sweep_file import load_sweep
from secmimo.experiments.fingerprint.user_code import UserCode
from secmimo.experiments.layout import SweepLayout
from secmimo.experiments.results import SweepResults, write_outputs
from secmimo.experiments.running import preflight, transfer
from secmimo.experiments.running.dispatch import dispatch
from secmimo.experiments.running.engines import DaskEngine, Engine, LocalEngine
from secmimo.experiments.storage import database, manifest
from secmimo.experiments.storage.code_record import CodeRecord
from secmimo.experiments.storage.folder import claim, keep_sweep_file, release_if_empty
from secmimo.experiments.storage.identity import identify
from secmimo.io.atomic import FilePath

MAX_WORKERS = 512


@dataclasses.dataclass(frozen=True, kw_only=True)
class _PreparedRun:
    """What is known of a sweep before its folder is touched.

    Attributes:
        identity: The settings that decide its rows.
        code: The user's code that decides its rows.
        layout: How its rows are numbered and named, and what they measure.
        payload: The sweep as bytes for the workers.
        warner: Gives the input warnings that the user has not seen yet.
    """

    identity: dict[str, Any]
    code: CodeRecord
    layout: SweepLayout
    payload: bytes
    warner: input_warnings.OncePerKind


def run_sweep(
    sweep: Sweep | FilePath,
    out: FilePath,
    *,
    trials: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> SweepResults:
    """Solve the rows that the folder lacks, then write its tables and its plot.

    A solve that fails, or a draw that is infeasible, is recorded and not raised: see
    `SweepResults.failed` and `.infeasible`. Each kind of `InputWarning` is given once. The workers
    get the values that your modules and classes hold at this call.

    Args:
        sweep: A `Sweep`, or the path of a sweep file, which is then copied into the folder.
        out: A new folder, or one that holds an earlier run of this experiment.
        trials: In place of the sweep's own number.
        workers: Local processes; by default one for each core.
        scheduler: The address of a Dask scheduler, in place of local processes.
        progress: Whether to show a bar on standard error.

    Raises:
        InputError: Also if the folder holds a different experiment, or has another writer.
        OSError: If the disk is full or the scheduler is lost. A further run goes on from there.
    """
    sweep_file = None
    if isinstance(sweep, str | os.PathLike):
        sweep_file = Path(sweep)
        sweep = load_sweep(sweep)
    sweep = checks.instance("sweep", sweep, Sweep)
    if workers is not None:
        checks.count("workers", workers, 1, MAX_WORKERS)
        if scheduler is not None:
            raise InputError("workers, scheduler: give one of them; a cluster has its own workers")

    run = _prepare(sweep, trials)
    folder = Path(out)
    with claim(folder, run.identity, run.code, run.layout):
        if sweep_file is not None:
            keep_sweep_file(folder, sweep_file)
        try:
            _solve_missing_rows(run, folder, workers, scheduler, progress)
        except transfer.WorkerMismatchError:
            # The user will restart with other code, which the claimed folder would refuse.
            release_if_empty(folder)
            raise
        write_outputs(folder, run.layout)
    return SweepResults(folder, run.layout)


def _prepare(given: Sweep, trials: int | None) -> _PreparedRun:
    """Record and pack the sweep, try its cells, and warn of what seems wrong."""
    original_warnings = changed_originals(given)
    sweep = rebuilt(given, trials)

    # These come before any draw, which runs the user's code and may change its variables.
    identity = identify(sweep)
    code_before = UserCode(_users_objects(sweep))
    payload = transfer.pack(sweep, code_before)

    with input_warnings.collected() as already_seen:
        # Building it again repeats what it warned of when the user built it.
        dataclasses.replace(as_drawing(sweep.deployment))
    with input_warnings.collected() as draw_warnings:
        draws = preflight.try_draws(sweep)
        layout = preflight.with_measures(sweep.plan.layout, draws)
        idle_warnings = idle_settings(sweep, draws)
    code_after = UserCode(_users_objects(sweep))

    warner = input_warnings.OncePerKind(already_seen)
    messages = [*draw_warnings, *original_warnings, *idle_warnings, *code_before.warnings]
    warner.warn(messages, stacklevel=3)
    return _PreparedRun(
        identity=identity,
        code=CodeRecord.of(code_before, code_after),
        layout=layout,
        payload=payload,
        warner=warner,
    )


def _users_objects(sweep: Sweep) -> list[Any]:
    """All that a sweep holds of the user's. Folders store its digest, so its form must stay."""
    # Sorted, so that the order in which the user wrote the keys does not count.
    curves = [sorted(curve.settings.items()) for curve in sweep.plan.curves]
    options = sorted(sweep.options.items())
    return [sweep.deployment, sweep.vary, curves, options]


def _solve_missing_rows(
    run: _PreparedRun, folder: Path, workers: int | None, scheduler: str | None, progress: bool
) -> None:
    """Solve the rows that the claimed folder lacks or that have failed, and store each at once."""
    row_count = run.layout.rows
    with database.connect(folder) as store:
        missing_count = row_count - store.count_settled(row_count)
        if missing_count == 0:
            return
        missing_rows = store.unsettled_rows(row_count)
        engine = _start_engine(workers, scheduler, missing_count)
        format_allows_infeasible = False

        with closing(engine), _progress_bar(folder, row_count, missing_count, progress) as bar:
            for outcomes in dispatch(engine, run.payload, missing_rows, missing_count):
                has_infeasible = any(each.status == database.INFEASIBLE for each in outcomes)
                if has_infeasible and not format_allows_infeasible:
                    manifest.allow_infeasible_rows(folder)
                    format_allows_infeasible = True
                store.add(outcomes)

                for outcome in outcomes:
                    run.warner.warn(outcome.warnings, stacklevel=3)
                note = "" if engine.slots() else "waiting for workers"
                bar.set_postfix_str(note, refresh=False)
                bar.update(len(outcomes))


def _start_engine(workers: int | None, scheduler: str | None, row_count: int) -> Engine:
    """A connection to the cluster, or else local processes, but no more than there are rows."""
    if scheduler is not None:
        return DaskEngine(checks.instance("scheduler", scheduler, str))
    if workers is None:
        workers = loky.cpu_count()
    return LocalEngine(min(workers, row_count))


def _progress_bar(folder: Path, row_count: int, missing_count: int, shown: bool) -> tqdm[NoReturn]:
    on_screen = os.isatty(2)  # standard error
    return tqdm(
        desc=folder.name,
        total=row_count,
        initial=row_count - missing_count,
        unit="solve",
        disable=not shown,
        smoothing=0.02,  # solves differ much in their times, so the estimate needs many
        miniters=0,  # the clock goes on while no row arrives
        mininterval=0.2 if on_screen else 10,  # seconds; a log file gets few lines
    )
