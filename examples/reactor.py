"""A perfectly stirred methane reactor at 5 atm: the simulation behind `combustor.py`."""

from __future__ import annotations

import functools

import cantera as ct

PRESSURE = 5 * ct.one_atm
# A burning reactor is at least 700 K above its inlet and a dead one is at it: any cut between does.
MIN_TEMPERATURE_RISE = 200.0


class BlowOutError(Exception):
    """The flame went out, so there are no emissions to report."""


@functools.cache
def _gas() -> ct.Solution:
    return ct.Solution("gri30.yaml", transport_model=None)


def emissions(
    equivalence_ratio: float, residence_time_ms: float, inlet_temperature: float
) -> tuple[float, float]:
    """Return the steady NO and CO mole fractions in ppm, or raise `BlowOutError`."""
    return burn(equivalence_ratio, residence_time_ms, inlet_temperature)[:2]


def burn(
    equivalence_ratio: float, residence_time_ms: float, inlet_temperature: float
) -> tuple[float, float, float]:
    """Return the same, and the flame's temperature in kelvin."""
    gas = _gas()
    gas.TP = inlet_temperature, PRESSURE
    gas.set_equivalence_ratio(equivalence_ratio, "CH4", "O2:1, N2:3.76")
    inlet = ct.Reservoir(gas, clone=True)

    # Start from burnt gas, so that the reactor settles on the burning branch if there is one.
    gas.equilibrate("HP")
    reactor = ct.IdealGasConstPressureReactor(gas, clone=True)
    exhaust = ct.Reservoir(gas, clone=True)
    residence_time = residence_time_ms / 1000
    mass_flow = reactor.mass / residence_time
    ct.MassFlowController(inlet, reactor, mdot=mass_flow)
    ct.MassFlowController(reactor, exhaust, mdot=mass_flow)

    network = ct.ReactorNet([reactor])
    network.rtol, network.atol = 1e-5, 1e-13
    network.advance(100 * residence_time)
    if reactor.T - inlet_temperature < MIN_TEMPERATURE_RISE:
        raise BlowOutError(f"lean blow-out at an equivalence ratio of {equivalence_ratio:.3f}")
    no, co = 1e6 * reactor.phase["NO", "CO"].X
    return float(no), float(co), float(reactor.T)
