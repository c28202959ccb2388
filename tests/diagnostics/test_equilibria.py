"""Equilibria, against closed forms and real files."""

import h5py
import numpy as np
import pytest
from scipy.constants import mu_0

import jaxbrem as jb
from jaxbrem import diagnostics as dg
from jaxbrem.diagnostics.geometry.equilibrium import COORDINATES
from tests.diagnostics import equilibria as exact
from tests.kinetic.writer import write_torus
from tests.support import assert_close, outside_file

R, Z = np.array([1.2, 1.5, 1.7, 2.0, 1.62]), np.array([0.05, -0.5, 0.3, -0.2, -0.8])
ARRAYS, REST = exact.ARRAYS[:3], exact.ARRAYS[3:]


@pytest.fixture(scope="module")
def diverted():
    return dg.Equilibrium(*ARRAYS, *REST)


@pytest.mark.parametrize("cocos", [1, 2, 3, 8, 11, 14, 17])
def test_one_equilibrium_in_several_conventions(cocos, tmp_path):
    path = exact.write(tmp_path / "g", cocos)
    found = dg.read_equilibrium(path, cocos=None if cocos % 2 else cocos)
    assert_close(found.field(R, Z), exact.field(R, Z), 1e-6)
    assert_close(found.rho(R, Z), np.sqrt(exact.flux(R, Z) / exact.BOUNDARY), 1e-6)
    assert_close(found.enclosed_current, exact.CURRENT, 1e-3)
    assert "2 T clockwise and the current is 1.4" in str(found)
    assert str(found).endswith("MA counterclockwise)")


def test_the_private_flux_is_outside(diverted):
    assert diverted.rho(1.6, -1.1) < 1
    points = [1.6, 1.6, 1.6, 2.2, 5.0], [-0.89, -0.91, -1.1, 0, 0]
    assert diverted.contains(*points).tolist() == [True] + [False] * 4
    assert np.isnan(diverted.field_ratio(*points)[1:]).all()
    assert_close(diverted.field(1.6, -1.1)[1], -3 / 1.6, 1e-12)


def test_the_field_ratio_refers_to_the_minimum_on_the_surface(diverted):
    for r, z in zip(R, Z, strict=True):
        heights = np.linspace(-0.9, 0.45, 20001)
        room = exact.flux(r, z) - exact.flux(exact.MAJOR, heights)
        outboard = exact.field(exact.MAJOR + np.sqrt(room[room > 0]), heights[room > 0])
        expected = np.linalg.norm(exact.field(r, z)) / np.linalg.norm(outboard, axis=1).min()
        assert_close(diverted.field_ratio(r, z), expected, 1e-5)


def test_radial_coordinates(diverted):
    densities = {
        "rho_area": lambda R, Z: 1,
        "rho_volume": lambda R, Z: R,
        "rho_toroidal": lambda R, Z: exact.field(R, Z)[..., 1],
    }
    for name, density in densities.items():
        expected = np.sqrt(exact.integral(density, 0.6) / exact.integral(density))
        assert_close(diverted.convert(0.6, "rho", name), expected, 3e-4)
    r = 0.6 * np.sqrt(exact.BOUNDARY)
    for name, expected in {"psi": 0.36, "r": r, "R": 1.6 + r, "r/a": 0.6, "width": 0.6}.items():
        assert_close(diverted.convert(0.6, "rho", name), expected, 1e-5)
    rho = np.array([0.01, 0.5, 0.97, 1, 1.1])
    for name in COORDINATES:
        assert_close(diverted.convert(diverted.convert(rho, "rho", name), name), rho, 1e-4)
    with pytest.raises(
        ValueError, match=r"r = 30: it must be in or near the plasma, from 0 to 0\.519"
    ):
        diverted.convert(30, "r")


def test_a_slender_circle_has_the_field_of_a_wire():
    found = dg.Equilibrium.circular(1e3, 0.5, -2.0, 1e6)
    wire = mu_0 * 1e6 / (2 * np.pi * 0.5)
    assert_close(found.field(1e3, 0.25)[:2], [wire / 2, -2], 1e-6)
    assert_close(found.reversed(current=True).field(1e3, 0.25)[:2], [-wire / 2, -2], 1e-6)
    assert_close(found.reversed(field=True).field(1e3, 0.25)[:2], [wire / 2, 2], 1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dg.Equilibrium.circular(170, 60, 2, 1e6), "lengths are in m, not cm"),
        (lambda: dg.Equilibrium(*ARRAYS, *REST[:2], 1.4), "but the current is 1.4 A"),
        (lambda: dg.Equilibrium.circular(1.7, 0.6, 2, 1.2), "it is in A, not in MA"),
        (lambda: dg.Equilibrium(*ARRAYS, *REST, axis=[1.6, 0.1]), "is it transposed"),
    ],
)
def test_wrong_units_give_a_warning(make, message):
    with pytest.warns(jb.DomainWarning, match=message):
        make()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dg.Equilibrium.circular(0.6, 1.7, 2, 1e6), "below major_radius"),
        (lambda: dg.Equilibrium.circular(1.7, 0.6, 0, 0), "neither a toroidal field"),
        (lambda: dg.Equilibrium.circular(1.7, 0.6, 2, 0, column_radius=90), "smallest R, 1.1 m"),
        (lambda: dg.Equilibrium(*ARRAYS[:2], ARRAYS[2].T, *REST), r"axes \(R, Z\) = \(65, 81\)"),
        (lambda: dg.Equilibrium(*ARRAYS, 0.4, *REST[1:]), "nested only up to 54%"),
        (lambda: dg.Equilibrium(*ARRAYS, *REST, cocos=9), "from 1 to 8"),
    ],
)
def test_bad_equilibria_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x[: len(x) // 2], "truncated or damaged"),
        (lambda x: x[:100], "truncated or damaged"),
        (lambda x: b"", "first line has no grid size"),
        (lambda x: b"rho,ne\n0,1\n", "first line has no grid size"),
        (lambda x: b"x 0 99999 99999\n", "5 to 2049 points"),
        (lambda x: b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not a text file"),
    ],
)
def test_a_truncated_or_foreign_file_is_refused(change, message, tmp_path):
    path = exact.write(tmp_path / "g")
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        dg.read_equilibrium(path)


def test_a_file_in_free_format_and_without_a_boundary(tmp_path):
    header, *lines = exact.write(path := tmp_path / "g").read_text().splitlines()
    numbers = [line[i : i + 16].strip() for line in lines[:-1] for i in range(0, len(line), 16)]
    path.write_text(f"{header}\n{' '.join(numbers)}\n")
    assert_close(dg.read_equilibrium(path).field(R, Z), exact.field(R, Z), 1e-6)
    path.write_text(f"{header}\n{' '.join(numbers[1:])}\n")
    with pytest.raises(ValueError, match="do not fit a grid of 65 x 81"):
        dg.read_equilibrium(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"bcentr": 2.0}, "opposite signs"), ({"rbdry": R, "zbdry": Z / 2}, "flux transposed")],
)
def test_a_file_that_contradicts_itself_gives_a_warning(changes, message, tmp_path):
    with pytest.warns(jb.DomainWarning, match=message):
        dg.read_equilibrium(exact.write(tmp_path / "g", **changes))


def test_a_flux_that_is_flat_outside_keeps_its_unit():
    flat = 2 * np.pi * np.minimum(ARRAYS[2], REST[0])
    with pytest.warns(jb.DomainWarning, match=r"taken in Wb\. "):
        found = dg.Equilibrium(*ARRAYS[:2], flat, 2 * np.pi * REST[0], *REST[1:])
    assert_close(found.field(1.7, 0.1), exact.field(1.7, 0.1), 1e-4)


def test_the_wall_gives_the_central_column(tmp_path):
    wall = {"rlim": np.array([0.95, 2.2, 2.2, 0.95]), "zlim": np.array([-1.0, -1, 0.6, 0.6])}
    assert dg.read_equilibrium(exact.write(tmp_path / "g", **wall)).column_radius == 0.95
    assert dg.read_equilibrium(tmp_path / "g", column_radius=0.5).column_radius == 0.5


def test_the_geometry_of_dream(tmp_path):
    found = dg.read_equilibrium(write_torus(tmp_path / "torus.h5"))
    circle, points = (
        dg.Equilibrium.circular(1.0, 0.4, 3.0, 5e5),
        ([0.7, 1.1, 1.3], [0.1, 0.3, -0.1]),
    )
    assert_close(found.field(*points), circle.field(*points), 1e-4)
    assert_close(found.rho(*points), circle.rho(*points), 1e-4)


def test_a_real_run_of_dream_has_its_own_field():
    with h5py.File(path := outside_file("dream/torus.h5")) as file:
        r, lowest, highest = (file[f"grid/{x}"][:] for x in ("r", "geometry/Bmin", "geometry/Bmax"))
    assert_close(dg.read_equilibrium(path).field_ratio(0.68 - r, 0), highest / lowest, 1e-4)
    with pytest.raises(ValueError, match="in a cylinder"):
        dg.read_equilibrium(outside_file("dream/cylinder.h5"))


def test_real_files_obey_amperes_law():
    paths = sorted(outside_file("equilibria").glob("g*"))
    assert len(paths) == 6
    for found in map(dg.read_equilibrium, paths):
        R, Z = found.surface(1.0)
        field = found.field((R[1:] + R[:-1]) / 2, (Z[1:] + Z[:-1]) / 2)
        # The surface runs counterclockwise in (R, Z), which is around -phi.
        assert_close(
            -(field[:, 0] @ np.diff(R) + field[:, 2] @ np.diff(Z)) / mu_0, found.current, 0.01
        )


def test_a_fan_has_even_pixels_and_the_etendue_of_each():
    sizes = {"distance": 0.2, "pinhole_area": 1e-5, "pixel_area": 4e-6}
    fan = dg.pinhole_fan([2.6, 0, 0.1], [-2, 0, 0], np.pi / 2, 5, **sizes)
    pixels = -0.2 * fan.direction / np.abs(fan.direction[:, :1])
    np.testing.assert_allclose(pixels[:, 2], [0.2, 0.1, 0, -0.1, -0.2], atol=1e-15)
    projected = 1e-5 * 4e-6 * fan.direction[:, 0] ** 2
    assert_close(fan.etendue, projected / np.sum(pixels**2, axis=1), 1e-12)
    assert dg.pinhole_fan([0, 1.7, 2], [0, 0, -1], 0.5, 3, **sizes).direction[2, 1] > 0.2
    with pytest.raises(ValueError, match="in radians"):
        dg.pinhole_fan([2.6, 0, 0], [-1, 0, 0], 60, 5, **sizes)
