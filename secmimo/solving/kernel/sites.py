"""One sweep in which each antenna of an array takes its best site: see `search/relocation.py`.

The antenna a at the site s has the vector v = terms[a] @ waves[:, s], a sum over its T legs.
`waves` holds the legs' gains at each site, and is the same for all antennas of the array. `terms`
holds all else, with the patterns' responses as they are now. `links/sites.py` is the plain twin.
"""

from typing import Any, NamedTuple

from secmimo.solving.kernel import channel, movement
from secmimo.solving.kernel.channel import PackedChannel, Saved
from secmimo_solvers import dense, memory
from secmimo_solvers.arrays import Complex, Index, Real
from secmimo_solvers.jit import compiled, internal
from secmimo_solvers.memory import complexes, indices, reals

_LEAST_GAIN = 1.002  # the factor on the ratio for which an antenna moves


class SiteSweep(NamedTuple):
    """What one array of n antennas is to do.

    Attributes:
        first: Its first antenna's row of the positions; 0 for the transmitter.
        order: (n,) in which its antennas choose.
        sites: (n + G, 3) where they stand, and then G other places.
        tracks: (n + G,) an antenna may only take a site with its own number here.
        spacing: A site is free if no other antenna is nearer than this.
        mix: (entries, R) takes a column of H to its vector, or (entries, N) a row of H.
        unwanted: The number of a vector's leading entries that count against a site.
    """

    first: int
    order: Index
    sites: Real
    tracks: Index
    spacing: float
    mix: Complex
    unwanted: int


@compiled
def sweep(
    work: Real, packed: PackedChannel, variables: Real, task: SiteSweep, vectors: Complex
) -> None:
    """Move the array's antennas among the variables, and write their new vectors (n, entries)."""
    antennas, entries = vectors.shape
    saved = channel.forward(work, packed, variables, 0.0, complexes(work, packed.fixed.shape))
    legs = len(packed.antennas.departure) if task.first == 0 else packed.antennas.arrival.shape[2]
    terms = complexes(work, (antennas, entries, legs))
    waves = complexes(work, (legs, len(task.sites)))
    if task.first == 0:
        _tabulate_transmitter(work, packed, saved, task, terms, waves)
    else:
        _tabulate_receiver(work, packed, saved, task, terms, waves)

    gram = complexes(work, (entries, entries))
    blockers = indices(work, (len(task.sites),))
    for antenna in range(antennas):
        _write_vector(terms[antenna], waves, antenna, vectors[antenna])
        _count(task, antenna, vectors[antenna], 1, gram, blockers)

    positions = variables[packed.movement.start + 3 * task.first :]
    for antenna in task.order:
        _count(task, antenna, vectors[antenna], -1, gram, blockers)
        site = _best_site(work, terms[antenna], waves, gram, blockers, task, antenna)
        _write_vector(terms[antenna], waves, site, vectors[antenna])
        _count(task, site, vectors[antenna], 1, gram, blockers)
        for axis in range(3):
            positions[3 * antenna + axis] = task.sites[site, axis]


@internal
def _best_site(
    work: Real,
    terms: Complex,
    waves: Complex,
    gram: Complex,
    blockers: Index,
    task: SiteSweep,
    present: int,
) -> int:
    """The free site with the highest ratio for one antenna, whose terms are (entries, T).

    The ratio is 1 + v^H (I + gram)^-1 v, over the same for the unwanted entries alone. Those come
    first, so the Cholesky factor L of I + gram serves both: each sums some entries of |L^-1 v|^2.
    """
    mark = memory.mark(work)
    entries, legs = terms.shape
    whitened = complexes(work, terms.shape)
    _whiten(work, gram, terms, whitened)
    of_all = reals(work, blockers.shape)
    of_unwanted = reals(work, blockers.shape)
    at_sites = complexes(work, blockers.shape)
    for entry in range(entries):
        dense.clear(at_sites)
        for leg in range(legs):
            if waves[leg, present] != 0:  # or else it is another node's path
                dense.add_row(at_sites, whitened[entry, leg], waves[leg])
        for site in range(blockers.size):
            of_all[site] += dense.squared(at_sites[site])
        if entry == task.unwanted - 1:
            dense.assign(of_unwanted, 1.0, of_all)

    best = present
    highest = _LEAST_GAIN * (1 + of_all[present]) / (1 + of_unwanted[present])
    for site in range(blockers.size):
        ratio = (1 + of_all[site]) / (1 + of_unwanted[site])
        if ratio > highest and not blockers[site] and task.tracks[site] == task.tracks[present]:
            best = site
            highest = ratio
    memory.release(work, mark)
    return best


@internal
def _whiten(work: Real, gram: Complex, terms: Complex, out: Complex) -> None:
    """out = L^-1 terms, for the Cholesky factor L of I + gram."""
    lower = complexes(work, gram.shape)
    dense.assign(lower, 1.0, gram)
    dense.factorise(lower, len(lower))
    dense.assign(out, 1.0, terms)
    for i in range(len(lower)):
        for j in range(i):
            dense.add_row(out[i], -lower[i, j], out[j])
        dense.scale(out[i], 1 / lower[i, i].real)


@internal
def _write_vector(terms: Complex, waves: Complex, site: int, vector: Complex) -> None:
    """vector = terms @ waves[:, site]."""
    dense.clear(vector)
    for entry in range(vector.size):
        for leg in range(len(waves)):
            vector[entry] += terms[entry, leg] * waves[leg, site]


@internal
def _count(
    task: SiteSweep, site: int, vector: Complex, sign: int, gram: Complex, blockers: Index
) -> None:
    """Add an antenna at a site to the sum of v v^H and to the blockers; with -1, take it away."""
    for i in range(vector.size):
        for j in range(i + 1):
            gram[i, j] += sign * vector[i] * vector[j].conjugate()

    x, y, z = task.sites[site]
    for other in range(blockers.size):
        near = task.sites[other]
        if (near[0] - x) ** 2 + (near[1] - y) ** 2 + (near[2] - z) ** 2 < task.spacing**2:
            blockers[other] += sign


@internal
def _tabulate_transmitter(
    work: Real, packed: PackedChannel, saved: Saved, task: SiteSweep, terms: Complex, waves: Complex
) -> None:
    """Write the table of `mix @ column`. The legs lead to each row, and then along each path."""
    antennas, entries, _ = terms.shape
    paths = len(packed.tx_gain)
    sight_rows = len(packed.direct)
    mixed = complexes(work, (entries, saved.incoming.shape[1]))
    dense.add_product(mixed, task.mix, saved.incoming)

    for n in range(antennas):
        for r in range(sight_rows):
            waves[r, n] = packed.direct[r, n]
            response = _response_in_sight(saved.responses, r, n)
            for entry in range(entries):
                terms[n, entry, r] = task.mix[entry, r] * response
        for path in range(paths):
            leg = sight_rows + path
            waves[leg, n] = packed.tx_gain[path, n]
            for k in range(len(saved.responses.tx)):
                for entry in range(entries):
                    terms[n, entry, leg] += (
                        mixed[entry, k * paths + path] * saved.responses.tx[k, leg, n]
                    )
    movement.write_tx_gains(work, packed.movement, saved.variables, task.sites, antennas, waves)


@internal
def _tabulate_receiver(
    work: Real, packed: PackedChannel, saved: Saved, task: SiteSweep, terms: Complex, waves: Complex
) -> None:
    """Write the table of `mix @ row`. The legs come from each column, and then along each path."""
    antennas, entries, legs = terms.shape
    paths, tx_antennas = packed.tx_gain.shape
    first_row = task.first - tx_antennas
    mixed = complexes(work, (entries, len(saved.outgoing)))
    for entry in range(entries):
        for leg in range(len(saved.outgoing)):
            for n in range(tx_antennas):
                mixed[entry, leg] += task.mix[entry, n] * saved.outgoing[leg, n]

    for a in range(antennas):
        r = first_row + a
        for n in range(legs - paths):
            waves[n, a] = packed.direct[r, n]
            response = _response_in_sight(saved.responses, r, n)
            for entry in range(entries):
                terms[a, entry, n] = task.mix[entry, n] * response
        for path in range(paths):
            leg = legs - paths + path
            waves[leg, a] = packed.rx_gain[r, path]
            for k in range(len(saved.responses.rx)):
                for entry in range(entries):
                    terms[a, entry, leg] += (
                        mixed[entry, k * paths + path] * saved.responses.rx[k, r, leg]
                    )
    movement.write_rx_gains(
        work, packed.movement, saved.variables, first_row, task.sites, antennas, waves
    )


@internal
def _response_in_sight(responses: Any, r: int, n: int) -> complex:
    """The product of both antennas' responses along the line of sight from column n to row r."""
    total = 0j
    for k in range(len(responses.tx)):
        at_listener = responses.rx[k, r, n] if r < responses.rx.shape[1] else 1.0
        total += responses.tx[k, r, n] * at_listener
    return total
