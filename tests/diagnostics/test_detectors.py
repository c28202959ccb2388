"""Responses: the user's own, those of OGIP files, and a crystal's."""

import gzip
import sys

import jax
import numpy as np
import pytest
from astropy.io import fits
from scipy import sparse

import jaxbrem as jb
from jaxbrem.diagnostics import Detector, read_response
from jaxbrem.thick.materials.xray_data import xraylib
from tests.diagnostics.ogip_files import AREA, BINS, CHANNELS, MATRIX, write_arf, write_rmf
from tests.support import assert_close, outside_file, slow


@pytest.mark.parametrize("density", [0.02, 0.5])
@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_matrix])
def test_a_response_is_a_matrix_product(form, density):
    rng = np.random.default_rng(0)
    matrix, photons = (
        rng.random((30, 40)) * (rng.random((30, 40)) < density),
        rng.random((2, 3, 40)),
    )
    detector = Detector(np.arange(1, 42), form(matrix))
    assert_close(jax.jit(Detector.__call__)(detector, photons), photons @ matrix.T, 1e-13)
    assert_close(detector.select([7, 3]).response, matrix[[7, 3]], 0)


def test_selected_channels_keep_their_edges():
    detector = Detector([1, 2, 4, 8, 16])
    assert detector.select(slice(1, 3)).channel_edges_kev.tolist() == [2, 4, 8]
    assert detector.select(np.array([1, 0, 0, 1], bool)).channel_edges_kev.tolist() == [
        [1, 2],
        [8, 16],
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 3], np.ones((2, 5))), r"\(channels, 2 bins\), not \(2, 5\): transpose it"),
        (([1, 2, 3], [[1.0, np.nan]]), "response = nan"),
        (([1, 2, 3], np.ones((3, 2)), [1, 2]), "has 1 channels, but the response has 3"),
        (([1, 2, 3], np.ones((2, 2)), [1, 3, 2]), "channel_edges_kev = 2 keV"),
        (([-1, 2],), "edges_kev = -1"),
    ],
)
def test_an_impossible_detector_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Detector(*arguments)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"first": 0, "TLMIN4": 0},
        {"first": 0},
        {"is_padded": True},
        {"unit": "eV"},
        {"name": "SPECRESP MATRIX"},
    ],
    ids=str,
)
def test_ogip_groups_are_expanded(options, tmp_path):
    detector = read_response(
        write_rmf(tmp_path / "a.rmf", **options), write_arf(tmp_path / "a.arf")
    )
    assert_close(detector.response, MATRIX * AREA, 1e-7)
    assert_close(detector.edges_kev, BINS, 1e-7)
    assert_close(detector.channel_edges_kev, CHANNELS, 1e-7)


def test_a_gzipped_file_and_an_area_in_square_metres(tmp_path):
    (path := tmp_path / "a.rmf.gz").write_bytes(
        gzip.compress(write_rmf(tmp_path / "a.rmf").read_bytes())
    )
    assert_close(
        read_response(path, write_arf(tmp_path / "a.arf", unit="m**2")).response,
        1e4 * MATRIX * AREA,
        1e-7,
    )


def test_a_matrix_of_ospex_is_per_kev_and_per_area(tmp_path):
    path = write_rmf(tmp_path / "srm.fits", GEOAREA=200.0)
    assert_close(read_response(path).response, 200 * MATRIX * np.diff(CHANNELS)[:, None], 1e-6)
    with pytest.raises(ValueError, match="already includes the effective area"):
        read_response(path, write_arf(tmp_path / "a.arf"))


def test_foreign_and_mismatched_files_are_named(tmp_path):
    rmf, arf = write_rmf(tmp_path / "a.rmf"), write_arf(tmp_path / "a.arf")
    fits.PrimaryHDU(np.ones((3, 3))).writeto(image := tmp_path / "image.fits")
    (text := tmp_path / "a.txt").write_text("1 2\n")
    for files, message in (
        ((image,), "image.fits is not a response matrix"),
        (
            (arf, rmf),
            r"a.arf is not a response matrix .*: it has no table MATRIX, only PRIMARY, SPECRESP",
        ),
        ((rmf, rmf), "a.rmf is not an effective area"),
        ((text,), "a.txt is not a FITS file"),
        (
            (rmf, write_arf(tmp_path / "b.arf", BINS[:-1])),
            "b.arf does not match the response matrix: 7 bins",
        ),
        ((write_rmf(tmp_path / "b.rmf", TLMIN4=0),), "does not fit the 6 channels"),
    ):
        with pytest.raises(ValueError, match=message):
            read_response(*files)


def test_no_damage_gives_another_response(tmp_path):
    """Each cut or overwritten file is refused, unless only its padding or comments were lost."""
    whole = write_rmf(path := tmp_path / "a.rmf").read_bytes()
    cuts = [whole[:end] for end in range(100, len(whole), 977)]
    overwritten = [whole[:i] + b"\x7f" * 12 + whole[i + 12 :] for i in range(2880, len(whole), 83)]
    messages = []
    for data in cuts + overwritten:
        path.write_bytes(data)
        try:
            response = read_response(path).response
        except ValueError as error:
            messages.append(str(error))
        else:
            assert_close(response, MATRIX, 0)
    assert len(messages) > len(cuts)
    assert all(str(path) in message for message in messages)


def test_without_astropy_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "astropy.io", None)
    with pytest.raises(ImportError, match=r"jaxbrem\[fits\]"):
        read_response("a.rmf")


def test_a_real_matrix_conserves_the_photons():
    rmf, arf = (outside_file(f"spectra/3c273.{suffix}") for suffix in ("rmf", "arf"))
    detector = read_response(rmf, arf)
    assert_close(detector.response.sum(axis=0), fits.getdata(arf)["SPECRESP"], 1e-4)
    assert abs(detector.channel_edges_kev[detector.response[:, 290].argmax()] - 3.0) < 0.04


def column(detector, kev):
    index = np.searchsorted(detector.edges_kev, kev) - 1
    return detector.response[:, index], detector.edges_kev[index : index + 2].mean()


def simulated(kev, thickness, rng, count=400_000):
    """The fractions of the photons in germanium's full-energy peak and in its escape peaks."""
    library = xraylib()

    def removal(energy):
        return library.CS_Photo(32, energy) + library.CS_Compt(32, energy)

    depth = rng.exponential(1 / removal(kev), count)
    absorbed = (depth < thickness) & (rng.random(count) < library.CS_Photo(32, kev) / removal(kev))
    shell = library.CS_Photo_Partial(32, library.K_SHELL, kev) / library.CS_Photo_Total(32, kev)
    fluoresces = absorbed & (rng.random(count) < shell * library.FluorYield(32, library.K_SHELL))
    is_alpha = rng.random(count) < library.RadRate(32, library.KA_LINE)
    alpha, beta = (removal(library.LineEnergy(32, x)) for x in (library.KA_LINE, library.KB_LINE))
    end = depth + rng.uniform(-1, 1, count) * rng.exponential(1 / np.where(is_alpha, alpha, beta))
    escapes = fluoresces & ((end < 0) | (end > thickness))
    return np.mean(absorbed & ~escapes), np.mean(escapes)


@slow
@pytest.mark.parametrize("thickness", [0.02, 2.0])
def test_a_crystal_matches_a_simulation(thickness):
    channels, rng = np.arange(1.0, 61.0), np.random.default_rng(0)
    detector = Detector.photopeak(channels, {"Ge": thickness}, 0.3)
    for kev in (14.5, 25.5, 50.5):
        response, centre = column(detector, kev)
        full, escaped = simulated(centre, thickness, rng)
        is_full = channels[:-1] > kev - 5
        assert_close(response[is_full].sum(), full, 0.02)
        assert_close(response[~is_full].sum(), escaped, 0.06)
        assert abs(channels[np.argmax(response * ~is_full)] + 0.5 - (kev - 9.9)) < 1


@slow
@pytest.mark.parametrize("fwhm", [4.0, np.full(200, 4.0), lambda kev: 4 * np.sqrt(kev / 30)])
def test_the_peak_has_its_width_and_a_filter_attenuates(fwhm):
    channels = np.linspace(10, 50, 201)
    centres, crystal = (channels[1:] + channels[:-1]) / 2, {"Ge": 2.0}
    response, kev = column(Detector.photopeak(channels, crystal, fwhm), 30.0)
    peak = response * (centres > 25)
    width = np.sqrt(np.cov(centres, aweights=peak, ddof=0) * 8 * np.log(2))
    assert_close(width, 4.0, 0.015)
    filtered, _ = column(Detector.photopeak(channels, crystal, fwhm, {"Al": 0.5}), 30.0)
    assert_close(filtered.sum() / response.sum(), np.exp(-0.5 * xraylib().CS_Total(13, kev)), 5e-3)


@slow
def test_photons_beyond_the_channels_reach_them_by_escape():
    response, _ = column(Detector.photopeak([20.0, 25.0, 30.0], {"Ge": 2.0}, 0.3), 37.5)
    assert response[1] > 0.01
    assert response[0] == 0


@slow
def test_compton_scattering_gives_a_warning():
    Detector.photopeak(np.linspace(20, 100, 9), {"CdTe": "2mm"}, 2.0)
    with pytest.warns(
        jb.DomainWarning, match="leaves out Compton scattering, which from 1[2-4]0 keV"
    ):
        Detector.photopeak(np.linspace(20, 300, 29), {"CdTe": "2mm"}, 2.0)


@slow
@pytest.mark.parametrize(
    ("crystal", "fwhm", "message"),
    [
        ("Ge", 1.0, "one material with its thickness"),
        ({"Ge": 0.0}, 1.0, "the crystal = 0"),
        ({"Ge": 1.0}, -1.0, "fwhm_kev = -1"),
        ({"Ge": 1.0}, [1.0, 2.0, 3.0], "one value for each of the 2 channels"),
    ],
)
def test_an_impossible_crystal_is_refused(crystal, fwhm, message):
    with pytest.raises(ValueError, match=message):
        Detector.photopeak([10, 20, 30], crystal, fwhm)
