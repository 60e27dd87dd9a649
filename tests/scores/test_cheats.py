"""Each cheat must lose to an honest method by GOSPA, on which the report's ranks rest."""

import runpy
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pytest
from scenarios import plug_in, section, trials, untimed
from scipy import stats

from toepexp.scores import SCORES

CHEATS = runpy.run_path(str(Path(__file__).with_name("cheats.py")))["CHEATS"]
SIGNAL = {"complex": True, "frequency_range": [-0.45, 0.45], "count": 2, "separation": 0.05, "snr_db": 10}


@pytest.mark.parametrize("name", CHEATS)
def test_a_cheat_loses_to_the_honest_method_and_leaves_its_rows_alone(monkeypatch, name):
    honest = {"honest": section("refined")}
    rows = trials({"cheat": plug_in(monkeypatch, CHEATS[name])} | honest, SIGNAL, n=32).table(range(4, 34))
    cheated, fair = (rows.filter(pc.field("estimator") == label) for label in ("cheat", "honest"))
    assert all("too hard" in text for text in cheated["traceback"].drop_null().to_pylist())
    losses = [SCORES["gospa"].values(table, charge_failures=True) ** 2 for table in (cheated, fair)]
    assert stats.wilcoxon(*losses, alternative="greater").pvalue < 0.01
    assert untimed(fair) == untimed(trials(honest, SIGNAL, n=32).table(range(4, 34)))
    assert np.linalg.eigvalsh(trials({}, SIGNAL, n=32).structure.white).min() == 1


def test_the_older_scores_alone_would_be_fooled(monkeypatch):
    names = ["comb", "padded", "raises_when_hard"]
    estimators = {name: plug_in(monkeypatch, CHEATS[name], name) for name in names}
    rows = trials(estimators | {"honest": section("refined")}, SIGNAL, n=32).table(range(4, 34)).to_pandas()
    means = rows.astype({"resolved": float}).groupby("estimator")[["resolved", "peak_error"]].mean()
    assert means.resolved["comb"] == 1
    assert means.peak_error["padded"] == pytest.approx(means.peak_error["honest"])
    assert rows[rows.estimator == "raises_when_hard"].gospa.isna().any()
