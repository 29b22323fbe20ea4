import numpy as np
import pytest
from running import tiny

import dqmc_mpi
from dqmc_mpi.cli.main import main

LONG = {"sweeps": 128, "chains": 4}


def simulate(folders, **changes):
    return dqmc_mpi.run(tiny(**changes), output=folders.mktemp("export") / "run")


@pytest.fixture(scope="module")
def ground(tmp_path_factory):
    return simulate(tmp_path_factory, model={"particles": 1}, measure={"max_tau": 0.8}, run=LONG)


@pytest.fixture(scope="module")
def thermal(tmp_path_factory):
    algorithm = {"projection": None, "beta": 1.2}
    return simulate(tmp_path_factory, algorithm=algorithm, measure={"max_tau": 1.2}, run=LONG)


@pytest.fixture
def export(tmp_path, capsys):
    def export(run, options="", expect=0):
        capsys.readouterr()
        code = main(["export", str(run.folder), "--output", str(tmp_path), *options.split()])
        errors = capsys.readouterr().err
        assert code == expect, errors
        assert code == 0 or not list(tmp_path.glob("*/*.dat")) + list(tmp_path.glob("*/g_dat"))
        return errors

    return export


def read_as_alf_does(path):
    head, *lines = path.read_text().splitlines()
    times, bins, beta, orbitals, channel = head.split()
    rows, entries = np.loadtxt(lines[: int(times)]), lines[int(times) :]
    covariance = np.array([float(line) for line in entries]).reshape(int(times), int(times))
    return (int(bins), float(beta), int(orbitals), channel), rows, covariance


def test_text_files_hold_the_stored_curve_and_covariance(ground, export, tmp_path):
    export(ground, "--every 2")
    names = {"green_local", "spin_local", "charge_local", "pair_local", "pair", "af"}
    assert {path.name for path in tmp_path.iterdir()} == names
    stored = ground.time_displaced["pair"]
    tau, mean, error = np.loadtxt(tmp_path / "pair/curve.dat", unpack=True)
    np.testing.assert_allclose(tau, [0, 0.2, 0.4, 0.6, 0.8])
    np.testing.assert_allclose([mean, error], [stored["mean"][::2], stored["error"][::2]])
    covariance = np.loadtxt(tmp_path / "pair/covariance.dat")
    np.testing.assert_allclose(covariance, stored["covariance"][::2, ::2])
    np.testing.assert_allclose(np.loadtxt(tmp_path / "pair/bins.dat").mean(axis=0), mean)


@pytest.mark.parametrize("kind", ["ground", "thermal"])
def test_no_exported_covariance_is_singular(kind, request, export, tmp_path):
    run = request.getfixturevalue(kind)
    export(run)
    errors = export(run, "--momentum 0 --momentum 2")
    # The particle number is conserved, and at this mu so is the eta pair.
    assert "constant in tau: charge_momentum_0, pair_momentum_2" in errors
    assert len(list(tmp_path.iterdir())) == 12
    for folder in tmp_path.iterdir():
        error = np.loadtxt(folder / "curve.dat")[:, 2]
        correlation = np.loadtxt(folder / "covariance.dat") / np.outer(error, error)
        assert error.min() > 1e-6 and np.linalg.eigvalsh(correlation)[0] > 1e-7, folder.name


def test_momenta_are_counted_in_steps_and_carry_the_twist(ground, export, tmp_path):
    export(ground, "--curve green_momentum --momentum 3")
    path = tmp_path / "green_momentum_3/curve.dat"
    assert f"k = [{3.5 * np.pi / 2}]" in path.read_text()
    stored = ground.time_displaced["green_momentum"]["mean"][3]
    np.testing.assert_allclose(np.loadtxt(path)[:, 1], stored)


def test_charge_loses_its_background(ground, export, tmp_path):
    export(ground, "--curve charge_local --curve charge_momentum")
    stored = ground.time_displaced
    local = np.loadtxt(tmp_path / "charge_local/curve.dat")[:, 1]
    np.testing.assert_allclose(local, stored["charge_local"]["mean"] - 0.5**2, atol=1e-12)
    staggered = np.loadtxt(tmp_path / "charge_momentum_2/curve.dat")[:, 1]
    np.testing.assert_allclose(staggered, stored["charge_momentum"]["mean"][2], atol=1e-12)


def test_alf_gets_the_channel_and_the_times_that_its_sum_rules_need(
    ground, thermal, export, tmp_path
):
    export(thermal, "--format alf")
    head, rows, covariance = read_as_alf_does(tmp_path / "green_local/g_dat")
    assert head == (128, 1.2, 1, "P")
    assert rows[0, 1] + rows[-1, 1] == pytest.approx(1)
    np.testing.assert_allclose(
        covariance, thermal.time_displaced["green_local"]["covariance"], atol=1e-15
    )
    head, rows, _ = read_as_alf_does(tmp_path / "af/g_dat")
    stored = thermal.time_displaced["af"]["mean"]
    assert head[3] == "PH"
    np.testing.assert_allclose(rows[:, 1], (stored + stored[::-1])[:7] / 2)
    export(ground, "--format alf --curve af")
    assert read_as_alf_does(tmp_path / "af/g_dat")[0][3] == "T0"


def test_a_short_thermal_curve_is_warned_of_and_refused_for_alf(tmp_path_factory, export):
    run = simulate(
        tmp_path_factory,
        algorithm={"projection": None, "beta": 1.2},
        measure={"max_tau": 0.8},
        run={"sweeps": 4, "chains": 2},
    )
    errors = export(run, "--format alf --curve af --curve pair", expect=2)
    assert "measure.max_tau = 1.2" in errors
    assert "9 times from 8 bins is singular" in export(run)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--curve green", "Choose from: green_local"),
        ("--every 3", "Choose from: 1, 2, 4, 8"),
        ("--every 0", "Choose from: 1, 2, 4, 8"),
        ("--momentum 4", "from 0 to 3"),
        ("--momentum 1 --curve pair", "ends in _momentum"),
        ("--momentum 0 --curve charge_momentum", "constant in tau"),
    ],
)
def test_bad_options(ground, export, options, message):
    assert message in export(ground, options, expect=2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "measure.max_tau above 0"),
        ({"model": {"U": [-2, -4]}}, "such as"),
        ({"model": {"U": 0}, "measure": {"max_tau": 0.2}}, "exact or constant"),
        ({"run": {"sweeps": 1, "chains": 1}, "measure": {"max_tau": 0.2}}, "too few"),
    ],
)
def test_runs_that_have_nothing_to_export(tmp_path_factory, monkeypatch, export, changes, message):
    monkeypatch.setattr("dqmc_mpi.api.draw_scan", lambda results: None)
    assert message in export(simulate(tmp_path_factory, **changes), expect=2)


def test_a_growing_curve_is_explained(ground, tmp_path_factory):
    assert ground.observables["pair_gap"].mean < 0
    assert any("pair_gap: it is negative" in warning for warning in ground.warnings)
    model = {"particles": 1, "mu": -4.0}
    shifted = simulate(tmp_path_factory, model=model, measure={"max_tau": 0.8}, run=LONG)
    assert not any("negative" in warning for warning in shifted.warnings)
    tau, before = ground.time_displaced["tau"], ground.time_displaced["pair"]["mean"]
    after = shifted.time_displaced["pair"]["mean"]
    np.testing.assert_allclose(after, before * np.exp(2 * (-4.0 + 2.0) * tau), rtol=1e-6)
