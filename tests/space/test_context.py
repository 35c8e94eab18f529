import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from optuna_adasamp.space.domain import Axis, Domain

NAN = np.nan


def context(pinned, is_given=True):
    return Domain([Axis(0, 1)] * len(pinned), np.array(pinned), is_given=is_given).context


@given(st.integers(1, 12), st.floats(0, 1), st.booleans())
def test_neighbouring_integers_are_other_contexts_in_any_range(exponent, share, log):
    axis = Axis(1, 10**exponent, 1, log)
    number = 1 + int(share * (axis.high - 2))
    points = axis.to_unit(np.array([[number], [number + 1.0], [number]]))
    own = Domain([axis], points[0], is_given=True).context
    assert own.contains(points).tolist() == [True, False, True]
    (labels,) = own.partitions(points)
    assert labels[0] == labels[2] != labels[1]


def test_a_branch_without_the_parameter_belongs_to_every_context_and_is_a_group_of_its_own():
    points = np.array([[0.3], [0.1 + 0.2], [0.4], [NAN], [NAN]])
    assert context([0.3]).contains(points).tolist() == [True, True, False, True, True]
    assert context([NAN]).partitions(points)[0].tolist() == [1, 1, 2, 3, 3]


def test_turns_are_counted_among_the_trials_that_share_what_is_given_and_not_new():
    machines_and_days = np.array([[0.25, 0.1], [0.75, 0.2], [0.25, 0.3], [0.75, 0.4], [0.25, 0.5]])
    assert context([0.75, NAN]).turn(machines_and_days) == 2
    assert context([0.25, 0.6]).turn(machines_and_days) == 3
    assert context([NAN, 0.6]).turn(machines_and_days) == 5
    assert context([0.75, NAN], is_given=False).turn(machines_and_days) == 5


def test_a_branch_without_the_parameter_does_not_make_a_new_value_a_known_one():
    assert context([0.6]).turn(np.array([[0.1], [NAN], [0.2], [0.3]])) == 4
