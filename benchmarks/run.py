"""Rate and time of every solver, side by side in one run: the tables of docs/benchmarks.md."""

import argparse

from threadpoolctl import threadpool_limits

import certificate
import errors
import extensions
import goals
import heuristics
import movable
import quality
import reliable
import search
import secmimo
import speed
import surfaces
import terms

PARTS = {
    part.__name__: part
    for part in (
        quality.stored,
        quality.others,
        quality.fresh,
        search.against_effort,
        heuristics.switched_off,
        speed.against_paper,
        speed.against_autograd,
        speed.against_secrecy_capacity,
        speed.convex_blocks,
        speed.large_arrays,
        terms.twins,
        terms.against_relaxations,
        terms.maximum_inside,
        terms.many_antennas,
        terms.against_slsqp,
        surfaces.against_relaxation,
        surfaces.large_surfaces,
        movable.against_grid_search,
        movable.many_movable_antennas,
        goals.against_alternating,
        goals.many_users,
        errors.robust,
        errors.assessing,
        reliable.floors_under_errors,
        extensions.constraints,
        extensions.polarisation,
        certificate.certificate,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*PARTS, "plot"], default=[*PARTS, "plot"])
    parser.add_argument("--plot", default="rate_against_time.png", help="where to save the plot")
    args = parser.parse_args()
    for method in "auto", "cvxpy":  # load every library before limiting its threads
        secmimo.solve(secmimo.Deployment().draw(0), method)
    threadpool_limits(1)
    for name in args.only:
        if name == "plot":
            speed.rate_against_time(args.plot)
        else:
            PARTS[name]()


if __name__ == "__main__":
    main()
