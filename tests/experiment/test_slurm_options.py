"""Expected values follow the manual page of sbatch."""

import pytest

from toepexp import InputError
from toepexp.experiment.planning.config import Slurm
from toepexp.experiment.runner.slurm_options import sbatch_options


def options(**sbatch):
    return sbatch_options(Slurm("slurm", None, 60, 1, 2, 100, True, [], sbatch))


@pytest.mark.parametrize(
    ("time", "minutes"),
    [(90, 90), ("1:30", 2), ("12:00:00", 720), ("2-00", 2880), ("1-02:03", 1563), ("1-02:03:04", 1564)],
)
def test_each_form_of_a_time_limit_gives_its_minutes(time, minutes):
    assert options(time=time)["time"] == minutes


def test_flags_that_are_off_are_left_out_and_zero_is_kept():
    found = options(exclusive=False, qos=None, mem_per_cpu=None, hold=True, nice=0, mail_type=["END", "FAIL"])
    assert found.keys().isdisjoint({"exclusive", "qos", "partition"})
    assert (found["hold"], found["nice"], found["mail-type"], found["mem"]) == (True, 0, "END,FAIL", "2048M")


@pytest.mark.parametrize("memory", [{"mem_per_cpu": "1G"}, {"mem-per-gpu": "1G"}, {"mem": None}])
def test_a_memory_option_of_the_users_replaces_ours(memory):
    assert "mem" not in options(**memory)


@pytest.mark.parametrize("sbatch", [{"time": "soon"}, {"time": 0}, {"array": "0-3"}, {"parsable": True}])
def test_unusable_options_are_refused_by_name(sbatch):
    with pytest.raises(InputError, match=f"cluster.sbatch.{next(iter(sbatch))}"):
        options(**sbatch)
