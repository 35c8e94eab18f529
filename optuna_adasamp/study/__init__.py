"""Between Optuna's trials and the arrays of the layers below."""
