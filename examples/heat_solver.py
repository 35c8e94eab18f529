"""Stands in for your solver: the heat equation on a rod, by the explicit Euler method.

`python heat_solver.py CELLS STEP` prints the largest error at time 0.1, and the number of updates.
"""

import math
import sys

cells, n_steps = int(sys.argv[1]), math.ceil(0.1 / float(sys.argv[2]))
ratio = 0.1 / n_steps * cells**2
start = [math.sin(math.pi * i / cells) for i in range(cells + 1)]
heat = start
for _ in range(n_steps):
    neighbours = zip(heat, heat[1:], heat[2:], strict=False)
    heat = [0, *(mid + ratio * (left - 2 * mid + right) for left, mid, right in neighbours), 0]
    if max(heat) > 2:
        sys.exit("The solution blew up.")
decay = math.exp(-0.1 * math.pi**2)
print(max(abs(now - decay * then) for now, then in zip(heat, start, strict=True)), cells * n_steps)
