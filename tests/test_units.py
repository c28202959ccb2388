import pytest

from jaxbrem._inputs import units
from tests.support import assert_close

BOHR = 0.529177210544


@pytest.mark.parametrize(
    ("unit", "factor", "spellings"),
    [
        (units.PER_BOHR, BOHR, "1/Å|Å⁻¹|A^-1|invA|per angstrom|1_A|A_1|..1.A.|$\\AA^{-1}$|A**-1"),
        (units.PER_BOHR, 1, "a.u.|au|1/a0|bohr^-1|per_bohr|atomic units|"),
        (units.PER_BOHR, 1, "a_B^-1|1/a_B|1/a.u.|a.u.^-1"),
        (units.PER_BOHR3, 1, "e/a.u.^3|au^-3"),
        (units.DDCS, 1e-6, "cm2/MeV/sr x 10^-27|(cm2/MeV/sr) (10^-27)|b/(1e6 keV sr)"),
        (units.PHASE_DENSITY, 1e6, "cc^-1|per_cc|#/cm3|particles/cm^3|/m3 x10^6"),
        (units.PER_BOHR, BOHR / 10, "1/nm"),
        (units.PER_BOHR, 137.035999177, "mc|m_e c|in units of m c"),
        (units.MC, 1 / 0.51099895069, "MeV/c|MEV/C|MeV_c"),
        (units.KEV, 510.99895069, "mc^2|m_e c²"),
        (
            units.DDCS,
            1e-6,
            "mb/sr/MeV|mb/MeV sr|mb/(sr MeV)|mb_mev_sr|mb MeV-1 sr-1|mb (MeV sr)^-1",
        ),
        (units.DDCS, 1e21, "cm²/MeV/sr|cm2_per_mev_sr"),
        (units.PHASE_DENSITY, 1e6, "cm^-3|cm-3|1/cm3|cm⁻³|per cm^3|cm^-3 (mc)^-3|1/cm^3/(m c)^3"),
        (units.PHASE_DENSITY, 1e19, "10^19 m^-3|1e13 cm-3|×10¹⁹ m⁻³"),
        (units.PHASE_DENSITY, 0.51099895069**3, "m^-3 (MeV/c)^-3"),
        (units.NUMBER, 0.01, "%|percent"),
    ],
)
def test_spellings(unit, factor, spellings):
    for text in spellings.split("|"):
        assert_close(units.factor(text, unit), factor, 1e-9)


@pytest.mark.parametrize(
    ("unit", "text"),
    [
        (units.PER_BOHR, "Å"),
        (units.BOHR, "1/bohr"),
        (units.KEV, "meV"),
        (units.PER_BOHR, "b/cm^3"),
        (units.KEV, "a.u."),
        (units.DDCS, "b/sr"),
        (units.DDCS, "b keV/sr"),
        (units.PHASE_DENSITY, "s^3/m^6"),
        (units.PHASE_DENSITY, "arb. units"),
        (units.PHASE_DENSITY, "cm^-3 keV^-1"),
    ],
)
def test_other_dimensions_and_unknown_words_are_refused(unit, text):
    with pytest.raises(ValueError, match=r"unit|meV"):
        units.factor(text, unit)
