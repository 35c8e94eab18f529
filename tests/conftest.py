import optuna
from hypothesis import settings

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
optuna.logging.set_verbosity(optuna.logging.ERROR)
