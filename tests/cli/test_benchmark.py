"""`toepexp benchmark`, through the command."""

import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import toepexp
from toepexp.cli.main import main
from toepexp.experiment.benchmark import CITATIONS, PROBLEMS, REFERENCES

METHODS = """
import numpy as np

def tapered(x):
    return x.T @ x.conj() / len(x) * {} ** np.abs(np.subtract.outer(*2 * [np.arange(x.shape[1])]))

def tallest(x):
    frequency = np.fft.fftfreq(256)[np.sum(np.abs(np.fft.fft(x, 256)) ** 2, axis=0).argmax()]
    return [frequency if np.iscomplexobj(x) else abs(frequency)]

def comb(x):
    return np.arange(1, 32) / 64

def guess(x):
    return [0.125]

def silence(x):
    return []

def ridges(x):
    atoms = np.exp(2j * np.pi * np.outer(np.arange(x.shape[1]), [-0.3, -0.1, 0.1, 0.3]))
    return (atoms @ atoms.conj().T).real / 4 + 1e-6 * np.eye(x.shape[1])

def identity(x):
    return np.eye(x.shape[1])
"""


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("methods.py").write_text(METHODS.format(0.9))


def standings():
    return pd.read_csv("runs/benchmark/report/standings.csv")


@pytest.mark.slow
def test_each_problem_is_an_experiment_whose_truth_is_drawn_afresh():
    assert {key for keys in CITATIONS.values() for key in keys} <= REFERENCES.keys()
    assert main(["benchmark", "--trials=2", "estimators=[oracle]", "jobs=1", "report=false"]) == 0
    rows = toepexp.load("runs/benchmark")
    assert set(rows.case) == PROBLEMS.keys()
    for name, problem in PROBLEMS.items():
        own = rows[rows.case == name]
        assert own[problem.axis].nunique() == own.scenario.nunique() >= 3
        assert not problem.source or problem.source in REFERENCES
        if problem.score == "gospa":
            assert set(own.true_frequencies.iloc[0]).isdisjoint(own.true_frequencies.iloc[1])
        elif problem.score == "covariance_error":
            assert own.covariance_bound.iloc[0] != own.covariance_bound.iloc[1]


def test_an_edit_costs_only_the_methods_own_rows(capsys):
    command = ["benchmark", "methods.tapered", "--suite=covariance", "--trials=2", "snapshots=32"]
    command += ["estimators=[shrinkage,yule_walker]", "report=false", "jobs=1"]
    assert main(command) == 0
    assert "18 rows to compute" in capsys.readouterr().err
    Path("methods.py").write_text(METHODS.format(0.75))
    assert main(command) == 0
    assert " 6 rows to compute" in capsys.readouterr().err


def test_an_unknown_method_is_named_before_any_work(capsys):
    assert main(["benchmark", "valze"]) == 2
    assert "valse" in capsys.readouterr().err and not Path("runs").exists()


@pytest.mark.system
def test_cheats_come_behind_honest_methods_and_the_section_compiles():
    cheats = ["comb", "guess", "silence", "ridges", "identity"]
    entries = [f"methods.{name}" for name in cheats]
    assert main(["benchmark", *entries, "--trials=8", "estimators=[ml,yule_walker,iaa]", "jobs=1"]) == 0
    ranked = standings().dropna(subset="rank").query("problem != 'lines_pure_noise'")
    assert set(ranked.problem) == PROBLEMS.keys() - {"lines_pure_noise"}
    for problem, rows in ranked.groupby("problem"):
        is_cheat = rows["name"].isin(cheats)
        assert rows["rank"][is_cheat].min() > rows["rank"][~is_cheat].min(), problem
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "section.tex"]
    subprocess.run(command, cwd="runs/benchmark/report", check=True, stdout=subprocess.DEVNULL)


@pytest.mark.system
def test_a_covariance_function_a_frequency_function_and_a_matlab_file_get_their_verdicts():
    shutil.copy(Path(__file__).parents[2] / "examples" / "my_method.m", ".")
    methods = ["methods.tapered", "methods.tallest", "my_method.m"]
    assert main(["benchmark", *methods, "--suite=arrays", "--trials=3", "estimators=[ml,root_music]"]) == 0
    assert {"tapered", "tallest", "my_method"} <= set(standings().dropna(subset="rank")["name"])
