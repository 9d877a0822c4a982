"""Running a sweep into a folder."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NoReturn

import loky
from tqdm import tqdm

from secmimo import checks
from secmimo.errors import InfeasibleError, InputError
from secmimo.experiments import input_warnings, variants
from secmimo.experiments.definition.idle import idle_settings
from secmimo.experiments.definition.plan import LINEAR, Cell
from secmimo.experiments.definition.sweep import Sweep, rebuilt, unused_changes
from secmimo.experiments.definition.sweep_file import load_sweep
from secmimo.experiments.fingerprint.user_code import UserCode
from secmimo.experiments.layout import SweepLayout
from secmimo.experiments.measure import combined, measure_of, unnamed_code
from secmimo.experiments.running import transfer
from secmimo.experiments.running.dispatch import dispatch
from secmimo.experiments.running.engines import DaskEngine, Engine, LocalEngine
from secmimo.experiments.storage import database, manifest
from secmimo.experiments.storage.code_record import CodeRecord
from secmimo.experiments.storage.settings import identify
from secmimo.experiments.tables.results import SweepResults, write_outputs
from secmimo.io.atomic import FilePath, atomic_write
from secmimo.solving.blocks.base import Block
from secmimo.solving.options import review_solve
from secmimo.solving.schemes import posed
from secmimo.statement.deployment import Deployment
from secmimo.statement.idle import Review, idle_messages
from secmimo.statement.problem import Problem

MAX_WORKERS = 512
_TRIED = 10  # draws of a cell at most, in search of one that can be posed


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
    source = None
    if isinstance(sweep, str | os.PathLike):
        source, sweep = Path(sweep), load_sweep(sweep)
    sweep = checks.instance("sweep", sweep, Sweep)
    changes = unused_changes(sweep)
    sweep = rebuilt(sweep, trials)
    if workers is not None:
        checks.count("workers", workers, 1, MAX_WORKERS)
        if scheduler is not None:
            raise InputError("workers, scheduler: give one of them; a cluster has its own workers")
    identity = identify(sweep)
    reach = UserCode(_objects(sweep))
    payload = transfer.pack(sweep, reach)
    with input_warnings.collected() as known:  # the deployment gave these when it was built
        dataclasses.replace(sweep.deployment)
    with input_warnings.collected() as found:
        layout, idle = _try_draws(sweep)
    # The draws have run the user's code, so a second look shows what that code itself changes.
    code = CodeRecord.between(reach, UserCode(_objects(sweep)))
    once = input_warnings.OncePerKind(known)
    once.warn([*found, *changes, *idle, *reach.blind_spots])
    folder = Path(out)
    with manifest.claim(folder, identity, code, layout), _released_on_mismatch(folder):
        if source and not (copy := folder / f"sweep{source.suffix.lower()}").exists():
            with atomic_write(copy) as temporary:
                temporary.write_bytes(source.read_bytes())
        with database.connect(folder) as solves:
            if left := layout.rows - solves.count_settled(layout.rows):
                engine: Engine
                if scheduler is None:
                    engine = LocalEngine(min(workers or loky.cpu_count(), left))
                else:
                    engine = DaskEngine(checks.instance("scheduler", scheduler, str))
                admitted = False
                with closing(engine), _bar(folder, layout.rows, left, progress) as bar:
                    for arrived in dispatch(engine, payload, solves.unsolved(layout.rows), left):
                        if not admitted and any(s.status == database.INFEASIBLE for s in arrived):
                            manifest.admit_infeasible(folder)
                            admitted = True
                        solves.add(arrived)
                        once.warn(message for solve in arrived for message in solve.slips)
                        note = "" if engine.slots() else "waiting for workers"
                        bar.set_postfix_str(note, refresh=False)
                        bar.update(len(arrived))
        write_outputs(folder, layout)
    return SweepResults(folder, layout)


def _objects(sweep: Sweep) -> list[Any]:
    """All that a sweep holds of the user's, in an order that does not depend on that of keys."""
    curves = [sorted(settings.items()) for _, settings in sweep.plan.curves]
    return [sweep.deployment, sweep.vary, curves, sorted(sweep.options.items())]


@contextmanager
def _released_on_mismatch(folder: Path) -> Iterator[None]:
    """After a restart the code will be another, for which an empty folder must not be lost."""
    try:
        yield
    except transfer.WorkerMismatchError:
        manifest.release_if_empty(folder)
        raise


def _try_draws(sweep: Sweep) -> tuple[SweepLayout, list[str]]:
    """Refuse settings that no draw can have, before they claim a folder.

    Returns:
        The layout with what its numbers are, and a warning for each setting without effect.
    """
    layout = sweep.plan.layout
    measures = []
    codes = set()
    cell_variants = []
    have_errors = []
    reviews = []
    for index, names in enumerate(layout.names()):
        try:
            stated = _first_problem(sweep, index)
        except InputError as error:
            where = ", ".join(f"{name} = {label}" for name, label in names.items())
            raise InputError(f"{error} (at {where})") from None
        if isinstance(stated, Problem):
            measures.append(measure_of(stated))
            codes.add(unnamed_code(stated))
            reviews.append(_review(sweep.plan.cells[index], stated))
        cell_variants.append(variants.variant_of(stated))
        have_errors.append(stated.uncertainty is not None)
    measured = dataclasses.replace(
        layout,
        measure=combined(measures, codes),
        variants=variants.contrasted(cell_variants, len(layout.curves)),
    )
    return measured, [*idle_settings(sweep, have_errors), *idle_messages(reviews)]


def _review(cell: Cell, problem: Problem) -> Review:
    options = cell.effective_options(has_errors=problem.uncertainty is not None)
    return review_solve(problem, cell.method, cell.scheme, options)


def _first_problem(sweep: Sweep, index: int) -> Problem | Deployment:
    """The first draw of a cell that can be posed, or its deployment if there is none."""
    layout = sweep.plan.layout
    cell = sweep.plan.cells[index]
    for row in range(index, layout.rows, layout.cells)[:_TRIED]:
        try:
            dataclasses.replace(cell.deployment)  # for its warnings
            problem = sweep.problem(row)
            _check_method(cell, cell.as_solved(problem))
            return problem
        except InfeasibleError:
            continue  # another draw may be feasible
    return cell.deployment


def _check_method(cell: Cell, problem: Problem) -> None:
    if problem.uncertainty is not None and not problem.model.goal.clipped:
        raise InputError(
            "uncertainty: only an objective of secrecy rates can be designed for errors; "
            "the option robust = false designs without them and reports what they cost"
        )
    for block in cell.blocks(problem):
        if type(block) in LINEAR.values():
            block.prepare(posed(cell.scheme, problem))  # these compile nothing
        elif cell.scheme == "proposed":  # a baseline solves another problem
            Block.prepare(block, problem)  # its check alone, without any compiling


def _bar(folder: Path, rows: int, left: int, shown: bool) -> tqdm[NoReturn]:
    on_screen = os.isatty(2)
    return tqdm(
        desc=folder.name,
        total=rows,
        initial=rows - left,
        unit="solve",
        disable=not shown,
        smoothing=0.02,
        miniters=0,
        mininterval=0.2 if on_screen else 10,  # a log file gets few lines
    )
