"""Paths along z, where the spherical axes hang on the azimuth, against paths just beside it."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import secmimo
from secmimo import Array, InputError, IsotropicPattern, Node, Paths, Tr38901Pattern
from secmimo.errors import InputWarning

pytestmark = pytest.mark.filterwarnings("error")

TRACES = dict(np.load(Path(__file__).parent / "data" / "vertical.npz"))
UP = np.array([0.0, 0.0, 1.0])
SLANTED = Array((1, 1), pattern=Tr38901Pattern(0.4))
# Sionna's own vertical antenna, whose field has no limit along z.
UPRIGHT = Array((1, 1), rotation=[[0, 0, 1], [0, 1, 0], [-1, 0, 0]], pattern=IsotropicPattern())
HEADER = (
    "node,jones_tt_re,jones_tt_im,jones_tp_re,jones_tp_im,jones_pt_re,jones_pt_im,jones_pp_re,"
    "jones_pp_im,departure_zenith_deg,departure_azimuth_deg,arrival_zenith_deg,arrival_azimuth_deg"
)


def problem_of(paths):
    """The link between two antennas like that of the paths."""
    return secmimo.Problem(
        transmitter=paths.array, receivers=[Node(paths, 1)], eavesdroppers=[], power=1, streams=1
    )


def channel(problem):
    design = secmimo.Design([[1]], [[0]], [UP], [[UP]])
    return problem.channels(design).receivers[0].item()


def table_row(folder, departure_zenith, arrival_zenith):
    file = folder / "row.csv"
    file.write_text(f"{HEADER}\na,1,0,0,0.5,0.2,0,-1,0,{departure_zenith},90,{arrival_zenith},-50")
    return secmimo.load_paths(file, SLANTED)


def copies(paths, folder):
    """The problem as it is, and after each way through a file."""
    yield problem_of(paths)
    secmimo.save_paths({"a": paths}, folder / "copy.csv")
    yield problem_of(secmimo.load_paths(folder / "copy.csv", paths.array))
    for name in "copy.json", "copy.toml":
        secmimo.save_problem(problem_of(paths), folder / name)
        yield secmimo.load_problem(folder / name)


@pytest.mark.parametrize("departure", [0, -0.00001, 180, 180.000005])
@pytest.mark.parametrize("arrival", [0, 180.000005])
def test_a_row_at_a_pole_keeps_its_azimuth(tmp_path, departure, arrival):
    beside = table_row(tmp_path, *np.clip([departure, arrival], 1e-6, 180 - 1e-6))
    expected = channel(problem_of(beside))
    assert abs(expected) > 1e-4
    for problem in copies(table_row(tmp_path, departure, arrival), tmp_path):
        assert channel(problem) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("direction", [UP, -UP, np.array([0.0, 0.0, -1.0])])
def test_a_line_of_sight_along_z_survives_every_file(tmp_path, direction):
    def line_of_sight(way):
        return Paths(SLANTED, None, [way], [-way], jones=[np.diag([1, -1])])

    expected = channel(problem_of(line_of_sight(direction + np.array([1e-8, 1e-8, 0]))))
    for problem in copies(line_of_sight(direction), tmp_path):
        assert channel(problem) == pytest.approx(expected, rel=1e-6)


def trace(polarisation, place):
    """A trace of data/trace_vertical.py, behind the attributes of Sionna's `Paths`."""
    prefix = f"{polarisation}_{place}_"
    stored = {name.removeprefix(prefix): values for name, values in TRACES.items()}
    fields = [(1.0, 0.0), (0.0, 1.0)][: len(polarisation)]
    element = SimpleNamespace(patterns=[lambda *_, field=field: field for field in fields])
    array = SimpleNamespace(antenna_pattern=element)
    return SimpleNamespace(
        cir=lambda **_: (stored["gains"], stored["delays"]),
        tau=SimpleNamespace(array=[]),
        tx_array=array,
        rx_array=array,
        **stored,
    )


def scene(tx=(0, 0, 0), rx=(0, 0, 0)):
    return SimpleNamespace(
        transmitters={"tx": SimpleNamespace(orientation=tx)},
        receivers={"rx": SimpleNamespace(orientation=rx)},
    )


def vertical_channels(paths):
    """The channel over each vertical path alone, the weakest first."""
    channels = []
    for path in np.flatnonzero(abs(paths.departure[:, 2]) > 0.999):
        gain = None if paths.gain is None else paths.gain[[path]]
        jones = None if paths.jones is None else paths.jones[[path]]
        alone = Paths(
            paths.array, gain, paths.departure[[path]], paths.arrival[[path]], jones=jones
        )
        channels.append(channel(problem_of(alone)))
    return sorted(channels, key=abs)


@pytest.mark.parametrize("array", [SLANTED, UPRIGHT], ids=["slanted", "upright"])
@pytest.mark.parametrize("polarisation", ["V", "VH"])
def test_a_receiver_straight_below_hears_what_one_beside_it_does(polarisation, array):
    below = secmimo.paths_from_sionna(trace(polarisation, "below"), array, scene=scene())
    aside = secmimo.paths_from_sionna(trace(polarisation, "aside"), array, scene=scene())
    assert len(vertical_channels(below)) == 2
    np.testing.assert_allclose(vertical_channels(below), vertical_channels(aside), rtol=2e-3)


@pytest.mark.parametrize("polarisation", ["V", "VH"])
@pytest.mark.parametrize("device", ["tx", "rx"])
def test_a_yaw_is_refused_only_for_a_vertical_path(polarisation, device):
    yawed = scene(**{device: (1.0, 0, 0)})
    with pytest.raises(InputError, match=f"'{device}' has a yaw"):
        secmimo.paths_from_sionna(trace(polarisation, "below"), SLANTED, scene=yawed)
    secmimo.paths_from_sionna(trace(polarisation, "aside"), SLANTED, scene=yawed)


def test_the_gain_of_a_vertical_path_needs_the_scene():
    with pytest.warns(InputWarning, match=r"scene: pass it.*vertical path"):
        secmimo.paths_from_sionna(trace("V", "below"), SLANTED)
    secmimo.paths_from_sionna(trace("V", "aside"), SLANTED)


def test_the_gains_of_a_tilted_device_stay_as_traced():
    looking_down = scene(tx=(0, np.pi / 2, 0))
    paths = secmimo.paths_from_sionna(trace("V", "below"), SLANTED, scene=looking_down)
    np.testing.assert_array_equal(paths.gain, TRACES["V_below_gains"].ravel())
