"""A two-stage Miller amplifier at 1.8 V with a load of 5 pF, simulated by ngspice."""

import re
import subprocess

# Widths and the length in µm, the bias in µA, the capacitor in pF and the resistor in kΩ.
RANGES = {
    "bias": (1, 200),
    "length": (0.35, 2),
    "input_width": (1, 200),
    "load_width": (1, 100),
    "driver_width": (2, 500),
    "sink_width": (2, 200),
    "capacitor": (0.2, 10),
    "resistor": (0.1, 30),
}
REQUIRE = {
    "gain (dB)": (70, None),
    "bandwidth (Hz)": (20e6, None),
    "phase margin (°)": (60, None),
    "offset (mV)": (None, 1),
}
_PROCESS = "level=2 tox=8n gamma=0.45 phi=0.8 nsub=1e17 nfs=5e11 cgso=3e-10 cgdo=3e-10 cj=9e-4"
_CIRCUIT = """Miller amplifier
.model nch nmos {process} vto=0.45 uo=350 lambda={modulation}
.model pch pmos {process} vto=-0.45 uo=110 lambda={modulation}
vsupply supply 0 1.8
ibias supply mirror {bias}u
mmirror mirror mirror 0 0 nch w=5u l={length}u
* First stage: a differential pair with a current mirror as its load.
mtail tail mirror 0 0 nch w=5u l={length}u
mminus left minus tail 0 nch w={input_width}u l={length}u
mplus right plus tail 0 nch w={input_width}u l={length}u
mleft left left supply supply pch w={load_width}u l={length}u
mright right left supply supply pch w={load_width}u l={length}u
* Second stage, and the compensation across it.
mdriver out right supply supply pch w={driver_width}u l={length}u
msink out mirror 0 0 nch w={sink_width}u l={length}u
rzero right zero {resistor}k
cmiller zero out {capacitor}p
cload out 0 5p
* The loop is closed for direct current, and open for the signal.
vsignal plus 0 dc 0.9 ac 1
lloop out minus 1g
cloop minus 0 1
.control
op
let power = -1.8e6 * i(vsupply)
let offset = 1000 * abs(v(out) - 0.9)
print power offset
ac dec 20 1 10g
let degrees = 180 + 180 / pi * cph(v(out))
meas ac gain find vdb(out) at=10
meas ac bandwidth when vdb(out)=0 fall=1
meas ac phase find degrees when vdb(out)=0 fall=1
quit
.endc
.end
"""


class SimulationError(RuntimeError):
    """The simulation gave no result. The message is the cause."""


def simulate(sizes: dict[str, float]) -> tuple[float, dict[str, float]]:
    """Return the power in µW, and the measurements that the specification is about."""
    circuit = _CIRCUIT.format(**sizes, process=_PROCESS, modulation=0.06 / sizes["length"])
    printed = subprocess.run(["ngspice", "-b"], input=circuit, text=True, capture_output=True)
    lines = re.findall(r"^(power|offset|gain|bandwidth|phase) *= *(\S+)", printed.stdout, re.M)
    measured = {name: float(number) for name, number in lines}
    if "power" not in measured:
        raise SimulationError("no operating point")
    if not {"gain", "bandwidth", "phase"} <= measured.keys():
        raise SimulationError("no unity-gain frequency")
    return measured["power"], {
        "gain (dB)": measured["gain"],
        "bandwidth (Hz)": measured["bandwidth"],
        "phase margin (°)": measured["phase"],
        "offset (mV)": measured["offset"],
    }
