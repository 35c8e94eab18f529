defaults:
  - _self_
  - override hydra/sweeper: optuna
  - override hydra/sweeper/sampler: adasamp

x: 1.0
y: 1.0

hydra:
  sweeper:
    direction: [minimize, minimize]
    n_trials: 40
    max_failure_rate: 1.0
    params:
      x: interval(0.0, 1.0)
      y: interval(0.0, 1.0)
