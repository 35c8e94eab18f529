_target_: optuna_adasamp.AdaptiveParetoSampler
seed: 0
