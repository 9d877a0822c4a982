"""The paper's figures, and its numeric claims beside what we measure.

    python benchmarks/reproduction.py --out DIR [--only STAGE ...] [--workers N]

Stage `auto` makes the six figures under `printed` scattering, and the claims' points under
`bistatic`. Stage `paper` solves the claims' points with the paper's algorithm. Stage `sensitivity`
solves them with `auto` and one unstated parameter changed. Stage `report` writes DIR/report.md from
whatever the folder holds. Run it again to go on after an interruption; after a change to the
solver, remove the folders of its method.
"""

import argparse
import dataclasses
import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from secmimo import Deployment
from secmimo.experiments import Sweep, load_results, load_sweep, reproduce, run_sweep
from secmimo.experiments.figures import FIGURES
from secmimo.experiments.storage import database, manifest
from secmimo.experiments.tables.statistics import Paired

TRIALS = {"auto": 100, "paper": 30, "sensitivity": 30}
SLACK = 0.005  # by which one scheme may fall short of another that it contains
ORDER = (("proposed", "rfoa"), ("rfoa", "foa"), ("proposed", "discrete"), ("proposed", "random"))
CHANGES = {
    "p = 0.5": {"directivity": 0.5},
    "p = 4": {"directivity": 4},
    "θmax = 30°": {"max_zenith_deg": 30},
    "θmax = 90°": {"max_zenith_deg": 90},
    "3 clusters": {"clusters": 3},
    "12 clusters": {"clusters": 12},
    "sector 30°": {"sector_deg": 30},
    "sector 85°": {"sector_deg": 85},
    "tilt 20°": {"tilt_deg": 20},
    "tilt 85°": {"tilt_deg": 85},
}


class Claim(NamedTuple):
    """That `first` lies above `second`, both at the settings `at`: in "%" or in "bit".

    For the unit "iterations", how many `first` needs to come within 1% of its last rate.
    """

    figure: int
    text: str
    claimed: str
    first: dict
    second: dict
    at: dict
    unit: str = "%"

    def points(self, change):
        """Its two sides with some settings changed, save those that the claim itself states."""
        return [point(change | self.at | side) for side in (self.first, self.second)]

    def states(self, change):
        return any(key in self.at | self.first | self.second for key in change)


class Point(NamedTuple):
    deployment: Deployment
    scheme: str

    def settings(self):
        """Those in which it differs from the default deployment."""
        default = dataclasses.asdict(Deployment())
        return {k: v for k, v in dataclasses.asdict(self.deployment).items() if v != default[k]}

    def __str__(self):
        return ", ".join(f"{k} = {v}" for k, v in self.settings().items()) or "defaults"


def point(settings):
    scheme = settings.get("scheme", "proposed")
    return Point(Deployment(**{k: v for k, v in settings.items() if k != "scheme"}), scheme)


def claims():
    """Every number in the paper's Simulation Results, and the trends that it ties to a number."""
    rfoa, foa, isotropic, random, discrete = (
        {"scheme": name} for name in ("rfoa", "foa", "isotropic", "random", "discrete")
    )
    k = {n: {"receivers": n} for n in (2, 3, 4, 6)}
    d = {n: {"streams": n} for n in (1, 2, 3, 4)}
    p = {n: {"directivity": n} for n in (1, 3)}
    cap = {n: {"max_zenith_deg": n} for n in (0, 18, 36, 90)}
    n49 = {"transmitter_shape": (7, 7)}
    m9, q9 = {"receiver_shape": (3, 3)}, {"eavesdropper_shape": (3, 3)}
    single = {"transmitter_shape": (1, 1), "eavesdropper_shape": (1, 1)}
    small = {n: {"transmitter_shape": (2, 2), "power_dbm": n} for n in (15, 20, 25, 30)}
    two_over_one = "discrete d = 2 over proposed d = 1, N = Q = 4, {} dBm"
    return [
        Claim(2, "iterations to settle, K = 1", "about 10", {}, {}, {}, "iterations"),
        Claim(2, "iterations to settle, K = 4", "about 10", {}, {}, k[4], "iterations"),
        Claim(3, "proposed over isotropic, N = 25", "61%", {}, isotropic, {}),
        Claim(3, "RFOA over random, N = 49", "14%", rfoa, random, n49),
        Claim(4, "proposed, θmax = 36° over 0°", "significant", cap[36], cap[0], {}),
        Claim(4, "proposed, θmax = 90° over 36°", "marginal", cap[90], cap[36], {}),
        Claim(4, "d = 3 over d = 2 †", "4%", d[3], d[2], {}),
        Claim(4, "proposed over discrete †", "13%", {}, discrete, {}),
        Claim(4, "discrete, θmax = 36° over 0°", "above 0", cap[36], cap[0], discrete),
        Claim(4, "discrete, θmax = 90° over 36°", "below 0", cap[90], cap[36], discrete),
        Claim(4, "discrete over RFOA, θmax = 36°", "13%", discrete, rfoa, cap[36]),
        Claim(4, "RFOA over FOA, θmax = 18°", "23%", rfoa, foa, cap[18]),
        Claim(5, "M = 9 over Q = 9 †", "35%", m9, q9, {}),
        Claim(5, "M = 9 over M = 4 †", "12%", m9, {}, {}),
        Claim(5, "proposed over discrete, p = 3", "9%", {}, discrete, p[3]),
        Claim(5, "FOA over isotropic, p = 1", "55%", foa, isotropic, p[1]),
        Claim(5, "FOA, p = 3 over p = 1", "below 0", p[3], p[1], foa),
        Claim(6, "d = 4 over d = 2, N = Q = 4, 25 dBm", "28%", d[4], d[2], small[25]),
        Claim(6, "N = Q = 4 over N = Q = 1, d = 1, 30 dBm", "19%", {}, single, small[30] | d[1]),
        *(
            Claim(6, two_over_one.format(n), "above 0", discrete, d[1], small[n])
            for n in (15, 20, 25, 30)
        ),
        Claim(7, "proposed, K = 2 less K = 6", "5.69 bit/s/Hz", k[2], k[6], {}, "bit"),
        Claim(7, "proposed over discrete, K = 3", "20%", {}, discrete, k[3]),
        Claim(7, "RFOA over FOA, K = 3 †", "48%", rfoa, foa, k[3]),
    ]


def claims_sweep(method, change):
    """One curve for each distinct point that the claims need under this change."""
    needed = (each for c in claims() if not c.states(change) for each in c.points(change))
    curves = {
        f"point {index}": {"scheme": each.scheme, **each.settings()}
        for index, each in enumerate(dict.fromkeys(needed))
    }
    return Sweep(curves=curves, methods=[method])


def extras(out, stage):
    """The folder and the sweep of each run of a stage that is not a figure."""
    if stage != "sensitivity":
        model = "bistatic" if stage == "auto" else "printed"
        return [(out / stage / model, claims_sweep(stage, {"scattering": model}))]
    return [
        (out / stage / "{}_{}".format(*next(iter(change.items()))), claims_sweep("auto", change))
        for change in CHANGES.values()
    ]


def solve_stage(out, stage, trials, engine):
    if stage == "auto":
        reproduce(out / stage, method=stage, trials=trials, **engine)
    for folder, sweep in extras(out, stage):
        run_sweep(sweep, folder, trials=trials, **engine)


def read_stage(out, stage):
    """For each point that a stage has solved, its solves by trial; None for a failed solve."""
    copies = (out / stage / name / "sweep.toml" for name in FIGURES)
    runs = [(path.parent, load_sweep(path)) for path in copies if path.exists()]
    found = {}
    for folder, sweep in runs + extras(out, stage):
        if not (folder / manifest.MANIFEST).exists():
            continue
        layout = manifest.read_layout(folder)
        with database.connect(folder) as solves:
            for solve in itertools.chain.from_iterable(solves.chunks(layout)):
                trial, index = divmod(solve.row, layout.cells)
                cell = sweep.plan.cells[index]
                trials = found.setdefault(Point(cell.deployment, cell.scheme), {})
                trials[trial] = None if solve.status == database.FAILED else solve
    return found


def paired(data, points, limit=None):
    """The trials that all the points have solved, and each point's solves in those."""
    solved = [{t for t, solve in data.get(each, {}).items() if solve} for each in points]
    trials = sorted(t for t in set.intersection(*solved) if limit is None or t < limit)
    return trials, [[data[each][t] for t in trials] for each in points]


def rates(solves):
    return np.array([solve.secrecy_rate for solve in solves])


def settling(solve):
    history = database.unpack_history(solve.history)
    return np.argmax(history >= 0.99 * history[-1])


def measure(claim, data, change, limit=None):
    trials, (first, second) = paired(data, claim.points(change), limit)
    if not trials:
        return "not run"
    if claim.unit == "iterations":
        sums = Paired(1).add(np.array([[settling(solve)] for solve in first], float))
    else:
        sums = Paired(1).add(rates(first)[:, None], rates(second)[:, None])
    value, low, high = np.ravel(sums.percent() if claim.unit == "%" else sums.difference())
    digits, unit = 2 if claim.unit == "bit" else 1, "%" * (claim.unit == "%")
    return f"{value:z.{digits}f}{unit} ({low:z.{digits}f}, {high:z.{digits}f})"


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def claims_table(data):
    columns = [("printed", "paper"), ("printed", "auto"), ("bistatic", "auto")]
    return markdown(
        ["Fig.", "claim", "claimed", *(f"`{method}`, {model}" for model, method in columns)],
        [
            [claim.figure, claim.text, claim.claimed]
            + [measure(claim, data[method], {"scattering": model}) for model, method in columns]
            for claim in claims()
        ],
    )


def sensitivity_table(data):
    draws = max(map(len, data["sensitivity"].values()), default=None)
    return markdown(
        ["Fig.", "claim", "claimed", "defaults", *CHANGES],
        [
            [claim.figure, claim.text, claim.claimed, measure(claim, data["auto"], {}, draws)]
            + [
                "stated" if claim.states(change) else measure(claim, data["sensitivity"], change)
                for change in CHANGES.values()
            ]
            for claim in claims()
        ],
    )


def order_table(data):
    rows = []
    for better, worse in ORDER:
        shortfalls = []
        for each in (each for each in data if each.scheme == better):
            trials, (high, low) = paired(data, [each, Point(each.deployment, worse)])
            for trial, a, b in zip(trials, rates(high), rates(low), strict=True):
                shortfalls.append(((b - a) / b if b - a > 1e-9 else 0, trial, a, b, str(each)))
        worst = [
            f"{by:.2%} ({a:.3f} < {b:.3f}) at seed {trial}, {where}"
            for by, trial, a, b, where in sorted(shortfalls, reverse=True)[:3]
            if by > 0
        ]
        broken = sum(by > SLACK for by, *_ in shortfalls)
        rows.append([f"{better} ≥ {worse}", len(shortfalls), broken, "<br>".join(worst) or "none"])
    return markdown(["order", "pairs", f"short by over {SLACK:.1%}", "worst shortfalls"], rows)


def growth_table(out):
    rows = []
    for name in ("fig3", "fig4", "fig6"):
        if not (out / "auto" / name / manifest.MANIFEST).exists():
            continue
        summary = load_results(out / "auto" / name).summary()
        axis = summary.columns[3]
        for label, curve in summary.groupby("curve", sort=False):
            steps = zip(itertools.pairwise(curve[axis]), np.diff(curve["mean"]), strict=True)
            falls = [f"{a} to {b}: {step:.2g}" for (a, b), step in steps if step < -1e-9]
            rows.append([name, f"`{axis}`", label, "; ".join(falls) or "never"])
    return markdown(["figure", "as this grows", "curve", "the mean falls (bit/s/Hz)"], rows)


def counts_table(data):
    rows = []
    for stage, points in data.items():
        solves = [solve for trials in points.values() for solve in trials.values()]
        draws = sorted({len(trials) for trials in points.values()})
        rows.append([stage, len(points), ", ".join(map(str, draws)), solves.count(None)])
    return markdown(["stage", "distinct points", "draws at each", "failed solves"], rows)


def report(out):
    data = {stage: read_stage(out, stage) for stage in TRIALS}
    parts = [
        "## Claims",
        "Gains are ratios of means on the same draws, with 95% intervals. To settle is to come "
        "within 1% of the solve's own last rate. † The paper does not name the point: we take "
        "our defaults, and K = 3 in Fig. 7.",
        claims_table(data),
        "## Sensitivity",
        "`auto` under `printed`, one change at a time, all on the same draws.",
        sensitivity_table(data),
        "## Order of the schemes, draw by draw",
        "`auto`, wherever both schemes were solved at one point.",
        order_table(data["sensitivity"] | data["auto"]),
        "## Growth of the mean",
        growth_table(out),
        "## Solves",
        counts_table(data),
    ]
    return "\n\n".join(parts) + "\n"


def main(argv=None):
    stages = [*TRIALS, "report"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--only", nargs="+", choices=stages, default=stages)
    parser.add_argument("--trials", type=int, help=f"for every stage, in place of {TRIALS}")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    args = parser.parse_args(argv)
    engine = {"workers": args.workers, "scheduler": args.scheduler}
    for stage in (stage for stage in TRIALS if stage in args.only):
        solve_stage(args.out, stage, args.trials or TRIALS[stage], engine)
    if "report" in args.only:
        args.out.mkdir(parents=True, exist_ok=True)
        (args.out / "report.md").write_text(report(args.out), encoding="utf-8")
        print(f"wrote {args.out / 'report.md'}")


if __name__ == "__main__":
    main()
