"""A keeper with a bug, which shows when it gets SIGUSR1."""

import signal

from optuna_adasamp.isolation import keeper


def main():
    signal.signal(signal.SIGUSR1, lambda number, frame: 1 / 0)
    keeper.main()
