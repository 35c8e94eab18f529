import copy
import pickle

import optuna
import pytest

from optuna_adasamp import AdaptiveParetoSampler
from tests.support import bowl, points, run

NAMES = ["_seed", "_allowed", "_settings", "_planner", "_regressor", "_independent_sampler"]
# As in a subclass that has our class's name.
NAMES += ["_AdaptiveParetoSampler__count"]


class Mine(AdaptiveParetoSampler):
    __slots__ = ("slot",)

    def __init__(self):
        super().__init__(seed=0)
        for name in (*NAMES, "slot"):
            setattr(self, name, name)


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))]
)
def test_a_subclass_keeps_any_attribute_and_none_disturbs_the_search(duplicate):
    sampler = duplicate(Mine())
    assert all(getattr(sampler, name) == name for name in (*NAMES, "slot"))
    study = optuna.create_study(sampler=sampler)
    study.optimize(bowl, 12)
    assert (points(study.trials) == points(run(bowl, 12).trials)).all()
