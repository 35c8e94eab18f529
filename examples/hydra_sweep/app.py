"""A Hydra application whose jobs sometimes fail. Sweep it with `python app.py --multirun`."""

# mypy: allow-untyped-decorators

import hydra
from omegaconf import DictConfig


@hydra.main(
    config_path="conf",
    config_name="config",
    execution_whitelist=["optuna_adasamp.AdaptiveParetoSampler"],
)
def main(config: DictConfig) -> tuple[float, float]:
    if config.x**2 + config.y**2 < 0.5:
        raise RuntimeError("The solver did not converge.")
    return config.x, config.y


if __name__ == "__main__":
    main()
