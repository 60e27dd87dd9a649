"""Write the small stored run that the tests open, for the present format version.

Run it when FORMAT_VERSION rises. The runs of released formats stay as they are, since every later version
must open them.
"""

import contextlib
import shutil
from pathlib import Path

import toepexp
from toepexp.experiment.store.reader import FORMAT_VERSION

NAME = f"format_{FORMAT_VERSION}"
STUDY = [
    *("signal.frequencies=[0.1,0.2]", "sweep.signal.snr_db=[7,17]", "estimators=[burg,yule_walker]"),
    *("scores=[spectral_norm_error]", "trials=6", "jobs=1", "report=false"),
]

with contextlib.chdir(Path(__file__).parent.parent / "tests" / "fixtures"):
    shutil.rmtree(NAME, ignore_errors=True)
    toepexp.run([*STUDY, f"out={NAME}"])
