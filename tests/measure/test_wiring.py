import json
from itertools import permutations

import numpy as np
import pytest

from measure.captures import at_times, probes, pwm, save
from pulsewright import InputError, power

KNOWN = at_times(np.arange(120) / 2000)
SCOPE = {"line_voltages": ["CH1", "CH2"], "currents": ["CH3", "CH4"]}


def measured(columns, **options):
    (result,) = power(columns, **options)
    assert (result.f1_hz, result.p_fundamental_w, result.p_harmonic_w) == pytest.approx(
        (50, KNOWN.p_fundamental, KNOWN.p_harmonic), rel=1e-4
    )
    assert not [note for note in result.notes if "?" in note]
    return result


def test_line_voltages_count_by_their_names_in_any_pairs_and_polarity():
    pairs = ["u" + "".join(pair) for pair in permutations("abc", 2)]
    for first, second in permutations(pairs, 2):
        if set(first) != set(second):
            measured(probes(KNOWN, f"{first},{second},ia,ic"), line_voltages=[first, second])


@pytest.mark.parametrize(
    ("wiring", "names", "options", "title"),
    [
        ("ua,ub,uc,ia,ib,ic", "UL1,UL2,UL3,IL1,IL2,IL3", {}, "phase voltages"),
        ("ua,ub,uc,ia,ib,ic", "U1,U2,U3,I1,I2,I3", {}, "phase voltages"),
        ("ua,ub,uc,ia,ib,ic", "UR,US,UT,IR,IS,IT", {}, "phase voltages"),
        ("ua,ub,uc,ia,ib,ic", "u_sa,u_sb,u_sc,i_sa,i_sb,i_sc", {}, "phase voltages"),
        ("uac,ubc,ia,ib", "u13,u23,i1,i2", {}, "two wattmeters"),
        ("uac,ubc,ia,ib", "u13,u23,i1,i2", {"line_voltages": ["u13", "u23"]}, "two wattmeters"),
        ("uac,ubc,ia,ib", "u13,u23,i1,i2", {"wiring": "line"}, "two wattmeters"),
        ("uac,ubc,ia,ib", "u13,u23,x,y", {"currents": ["x", "y"]}, "two wattmeters"),
        ("uab,ucb,ia,ic", "Urs,Uts,Ir,It", {"wiring": "aron"}, "two wattmeters"),
        ("uab,ucb,ia,ic", "U_L1-L2,U_L3-L2,I_L1,I_L3", {}, "two wattmeters"),
        ("uac,ubc,ia,ib", "U1,U2,I1,I2", {}, "two wattmeters"),
        ("uab,ucb,ia,ic", "U1,U2,I1,I3", {}, "two wattmeters"),
        ("ua,ub,uc,ic,ia,ib", None, {"wiring": "ua,ub,uc,ic,ia,ib"}, "phase voltages"),
        ("ub,uc,ua,ic,ia,ib", None, {"wiring": "ub,uc,ua,ia,ib,ic"}, "phase voltages"),
        ("uab,ucb,ia,ic", "U1,U2,I1,I2", {"line_voltages": ["U1", "U2"]}, "two wattmeters"),
        ("uac,ubc,uab,ia,ib,ic", "U1,U2,U3,I1,I2,I3", {}, "3V3A"),
        ("uac,ubc,uab,ia,ib,ic", "U1,U2,U3,I1,I2,I3", {"voltages": ["U1", "U2", "U3"]}, "3V3A"),
        ("uac,ubc,uab,ia,ib,ic", "U1,U2,U3,I1,I2,I3", {"wiring": "3V3A"}, "3V3A"),
        ("uab,ubc,uca,ia,ib,ic", "U1,U2,U3,I1,I2,I3", {"wiring": "line"}, "line voltages"),
        ("uab,ubc,ia,ic", "CH1,CH2,ia,ic", SCOPE | {"currents": ["ia", "ic"]}, "line voltages"),
        ("uac,ubc,ia,ib", "CH1,CH2,CH3,CH4", SCOPE | {"wiring": "two-wattmeter"}, "two watt"),
        ("uba,uca,ic,-ib", "CH1,CH2,CH3,CH4", SCOPE | {"wiring": "u21,u31,i3,-i2"}, "line volt"),
        ("ubc,uca,uab,ia,ib", "ubc,uca,uab,ia,ib", {"wiring": "uab,ubc,ia,ib"}, "line voltages"),
        ("ua,-ub,uc,ia,ib", "ua,ub,uc,ia,ib", {"wiring": "ua,-ub,uc"}, "phase voltages"),
    ],
)
def test_each_wiring_gives_the_same_powers_and_is_named(wiring, names, options, title):
    assert measured(probes(KNOWN, wiring, names), **options).wiring.startswith(title)


def test_the_order_of_a_list_still_mends_swapped_probes_and_renames_phases():
    measured(probes(KNOWN, "ua,ub,uc,ia,ic,ib", "ua,ub,uc,ia,ib,ic"), currents=["ia", "ic", "ib"])
    measured(KNOWN.columns, voltages=["ub", "uc", "ua"], currents=["ib", "ic"])
    columns = probes(KNOWN, "ubc,uca,ia,ib,ic")
    measured(columns, line_voltages=["ubc", "uca"], currents=["ib", "ic", "ia"])


@pytest.mark.parametrize(
    ("wiring", "names", "options", "advice"),
    [
        ("uac,ubc,ia,ib", "CH1,CH2,CH3,CH4", SCOPE, "two-wattmeter"),
        ("uab,ucb,ia,ib", "uab,ubc,ia,ib", {}, "uab,ucb,ia,ib"),
        ("uab,ubc,uac,ia,ib,ic", "uab,ubc,uca,ia,ib,ic", {}, "uab,ubc,uac,ia,ib,ic"),
        ("ua,-ub,uc,ia,ib,ic", "U1,U2,U3,I1,I2,I3", {}, "ua,-ub,uc,ia,ib,ic"),
        ("-ua,ub,uc,ia,ib,ic", "U1,U2,U3,I1,I2,I3", {}, "-ua,ub,uc,ia,ib,ic"),
        ("uac,ubc,uab,ia,ib,ic", "ua,ub,uc,ia,ib,ic", {}, "3v3a"),
        ("ubc,uca,ia,ib", "ubc,uca,CH3,CH4", SCOPE | {"line_voltages": ["ubc", "uca"]}, "ubc,uca"),
    ],
)
def test_an_ambiguous_wiring_is_refused_with_advice_that_works(wiring, names, options, advice):
    columns = probes(KNOWN, wiring, names)
    with pytest.raises(InputError, match=f"with wiring, [^;]*{advice}"):
        power(columns, **options)
    measured(columns, **options, wiring=advice)


def test_unbalance_that_no_wiring_explains_gets_a_note():
    # A gain of 1.3 in one phase leaves 0.1 in the other sequence, beside 1.1.
    (result,) = power(KNOWN.columns | {"ub": 1.3 * KNOWN.columns["ub"]})
    assert result.notes[0].startswith("the voltages are unbalanced by 9 %")
    (result,) = power(probes(KNOWN, "uac,ubc,uab,ia,ib,ic", "U1,U2,U3,I1,I2,I3"), wiring="phase")
    assert result.notes[0].startswith("the voltages are far from balanced")
    (result,) = power(probes(KNOWN, "uab,ubc,ia,ic", "CH1,CH2,CH3,CH4"), **SCOPE)
    assert result.notes[1].startswith("the currents are far from balanced")


def test_phase_voltages_that_are_given_as_line_voltages_get_a_note():
    assert "named as phase" in power(KNOWN.columns, line_voltages=["ua", "ub"])[0].notes[0]
    assert "named as phase" in power(KNOWN.columns, wiring="line")[0].notes[0]


def test_line_voltages_that_are_taken_as_phase_voltages_get_a_note():
    wiring = "uab,ubc,uca,ia,ib,ic"
    assert "named as line" in power(probes(KNOWN, wiring), wiring="phase")[0].notes[0]
    numbered = probes(KNOWN, wiring, "U1,U2,U3,I1,I2,I3")
    assert "fit line voltages too" in power(numbered)[0].notes[0]
    assert not power(numbered, wiring="line")[0].notes


@pytest.mark.parametrize("amperes", [60, -60])
@pytest.mark.parametrize("currents", ["ia,ib,ic", "ib,ic,ia", "ic,ia,ib"])
def test_the_ripple_shows_current_probes_that_are_one_phase_further_on(amperes, currents):
    known = pwm(2.5, amperes=amperes, rate=1e5)
    (result,) = power(probes(known, f"ua,ub,uc,{currents}", "ua,ub,uc,ia,ib,ic"))
    assert any("ripple is rotated" in note for note in result.notes) == (currents != "ia,ib,ic")


def test_switched_line_voltages_that_pass_for_phase_voltages_get_a_note():
    columns = probes(pwm(2.5, rate=3e5), "uab,ubc,uca,ia,ib,ic", "U1,U2,U3,I1,I2,I3")
    assert any("mixed up" in note for note in power(columns)[0].notes)
    assert not any("mixed up" in note for note in power(columns, wiring="line")[0].notes)


@pytest.mark.parametrize(
    "wiring", ["delta", "uab,uba,ia,ib", "ua,ub,ia,ib", "uab,ubc,ia", "uab,uc"]
)
def test_a_wiring_that_cannot_give_the_power_is_refused(wiring):
    with pytest.raises(InputError, match=r"^wiring"):
        power(KNOWN.columns, wiring=wiring)


def test_the_command_takes_spice_names_and_prints_the_wiring(cli, tmp_path):
    names = ["t", "V(x,z)", "V(y,z)", "I(Lx)", "I(Ly)"]
    columns = dict(zip(names, probes(KNOWN, "uac,ubc,ia,ib").values(), strict=True))
    save(tmp_path / "a.csv", columns)
    flags = ["--line-voltages", "V(x,z),V(y,z)", "--currents", "I(Lx),I(Ly)", "--wiring", "aron"]
    printed = json.loads(cli("power", "a.csv", *flags, "--json").stdout)
    assert printed["p_fundamental_w"] == pytest.approx(KNOWN.p_fundamental)
    assert printed["wiring"] == "two wattmeters: uac = V(x,z), ubc = V(y,z), ia = I(Lx), ib = I(Ly)"
    assert f"wiring: {printed['wiring']}" in cli("power", "a.csv", *flags).stdout
