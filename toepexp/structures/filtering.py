"""Running the recursion x[k+1] = A x[k] + B u[k] on records, and the time that it takes to settle."""

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import InputError
from toepexp.linalg.compiled import kernel

#: The share of a state's steady variance that may still be missing when the states start to count.
TRANSIENT = 0.01


def settling_steps(A: Array, length: int, transient: float) -> int:
    """How many states of a record to drop after a start from rest. A belongs to a normalised pair.

    After k samples of white noise, the state's covariance is I − A^k A*^k, and its steady covariance is I.
    """
    power = A
    for dropped in range(length):
        if np.linalg.norm(power, 2) ** 2 <= transient:
            return dropped
        power = power @ A
    raise InputError(
        f"The filter bank does not settle to structure.transient={transient} within the record's {length} "
        "samples. Use a longer record (record_length), poles nearer the origin, or a larger transient."
    )


@kernel
def filter_states(A: Array, B: Array, inputs: Array, dropped: int) -> Array:
    """The states, one a row, less the first `dropped` of each record. `inputs` is (inputs, count, length)."""
    _, records, length = inputs.shape
    states, row = np.empty((records * (length - dropped), len(A)), A.dtype), 0
    for record in range(records):
        state, following = np.zeros(len(A), A.dtype), np.zeros(len(A), A.dtype)
        for time in range(length):
            for i in range(len(A)):
                following[i] = 0
                for j in range(len(A)):
                    following[i] += A[i, j] * state[j]
                for j in range(len(inputs)):
                    following[i] += B[i, j] * inputs[j, record, time]
                if time >= dropped:
                    states[row, i] = following[i]
            row += time >= dropped
            state, following = following, state
    return states
