"""A device as plimex sees it: what it can run, and how a circuit gets there."""

import math
import os
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._base import memory, progress, validate
from .._base.errors import InputError, PlimexError, brief
from .._circuits.circuit import Circuit
from .._files.profile import DeviceProfile, profile_of
from . import execution, gpu, plugins, tickets, vendors
from .device import PlimexQubit
from .record import Sent

_SMALLER = "use a smaller problem, or plimex.Options(by_mode=True), which holds one mode at a time"
_DENSE_QUBITS = 11  # up to which default.qubit can exponentiate a Hamiltonian
_STATE_COPIES = 4  # the device's own, the result, and the read-out's temporaries
_WORK_PER_AMPLITUDE = 10  # what the emulator's kernel does while Lightning applies a gate to one amplitude
_GATE_OVERHEAD = 2**17  # amplitudes
_GPU_SPEED = 30  # times a CPU's on a large state: about the ratio of their memory bandwidths, and not measured
_MOST_SAMPLES = 4_000_000  # of one circuit, as a simulator lists them all
_BYTES_PER_SAMPLED_WIRE = 24  # a 64-bit number, and the copies that turn it into frequencies
_SAMPLES_SHARE = 0.25  # of the memory
_HISTOGRAM_COPIES = 3  # beside the frequencies of a job's circuits, while those of one are turned into counts
_BYTES_PER_GATE = {True: 200, False: 3000}  # on a native device, and through a plugin's own circuit


class Backend:
    """The user's `device` argument: a name, the path of a profile, or a device object.

    A *native* device runs multi-controlled rotations and keeps the global phase. Any other gets
    CNOTs and one-qubit gates. An *exact* one answers shots with probabilities, from which plimex draws.
    """

    def __init__(self, device: Any, shots: int | None) -> None:
        self.given, self._made = None, dict[int, Any]()
        if isinstance(device, str | os.PathLike):
            self.profile = profile_of(device)
        elif (given := execution.as_device(device)) is not None:
            self.given = given
            self.profile = DeviceProfile(plugins.name_of(self.given), shots=self.given.shots.total_shots)
        else:
            raise InputError(
                f"device is a {type(device).__name__}; pass a name such as 'lightning.qubit', a PennyLane device, "
                "or the path of a profile."
            )
        self.name, self.limits = self.profile.device, self.profile.limits
        if self.given is None:
            plugins.require_installed(self.name)
        self.emulator = self.name == plugins.EMULATOR or isinstance(self.given, PlimexQubit)
        self.native = self.emulator or plugins.is_native(self.name)
        settings = self.profile.options if self.given is None else vendors.settings_of(self.given)
        vendors.require_sound(self.name, settings)
        self.machine, self.exact = (
            vendors.machine(self.name, settings),
            vendors.returns_probabilities(self.name, settings),
        )
        ibm = settings.get("backend")
        if self.name == "qiskit.remote" and not ibm:
            raise InputError(
                "device='qiskit.remote' needs a back end; pass a profile that names one, or a device object."
            )
        self.hardware = self.profile.hardware or plugins.is_remote(self.name, ibm)
        self.shots = self.profile.shots if shots is None else validate.integer("shots", shots)
        if self.shots is None and (self.hardware or not plugins.returns_state(self.name, self.given)):
            raise InputError(
                f"{self.name} gives counts here, not a state; pass shots=, such as plan.shots_needed(0.05)."
            )
        if self.shots is not None and self.shots > 2**53:
            raise InputError(f"shots={self.shots:.3g} is more than can be counted; pass at most 2^53.")

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_made": {}}

    def require_exact(self, qubits: int) -> None:
        """Refuse an evolution with no gates on so many `qubits`, unless the device can apply one."""
        if not (self.emulator or (self.name == "default.qubit" and qubits <= _DENSE_QUBITS)):
            cause = "has no gates" if self.name != "default.qubit" else f"needs a dense matrix on {qubits} qubits"
            raise InputError(
                f"evolution='exact' {cause}, so {self.name} cannot run it; name one that has gates, such as "
                "'structured', or use device='plimex.qubit'."
            )

    @property
    def width(self) -> float:
        """The most qubits that a circuit may have."""
        own = None if self.given is None or self.given.wires is None else len(self.given.wires)
        return own or self.limits.qubits or math.inf

    def gates(self, part: Circuit) -> int:
        """About how many the device gets for `part`."""
        return part.gate_counts.gates + (0 if self.native else 2 * part.gate_counts.cnots)

    def require_width(self, qubits: int, at_least: bool = False) -> None:
        """Refuse a circuit that the device, or this machine's memory, cannot hold."""
        width, needs = self.width, f"{'at least ' if at_least else ''}{qubits}"
        if width < qubits:
            raise InputError(
                f"The device {self.name} has {width} wires, but the circuit needs {needs}; use a wider device, "
                "or plimex.Options(by_mode=True), which needs no p register."
            )
        if not self.hardware:
            held = int(width) if self.native and self.given is not None and self.given.wires else qubits
            what = f"A state vector of {needs if held == qubits else held} qubits on {self.name}"
            if self.name == "lightning.gpu":
                self._require_on_gpu(16 << held, what)
            if self.name not in plugins.ON_GPU:
                memory.require(_STATE_COPIES * 16 << held, what, _SMALLER)
            elif self.shots is None:  # a state that is read comes to the host, but the device's own stays
                memory.require((_STATE_COPIES - 1) * 16 << held, what, _SMALLER)

    def _require_on_gpu(self, size: int, what: str) -> None:
        state = getattr(self.given or next(iter(self._made.values()), None), "_statevector", None)
        own = 0 if state is None else 16 << state.num_wires  # which the next state replaces
        if size > (free := gpu.free_memory() + own):
            raise PlimexError(
                f"{what} needs {size / 2**30:.3g} GiB, and the GPU has {free / 2**30:.3g} GiB free; {_SMALLER}."
            )

    def shots_in_memory(self, qubits: int) -> int:
        """The most shots for one circuit on a simulator, which hands every wire of every shot to the host."""
        fitting = int(_SAMPLES_SHARE * memory.capacity()) // (_BYTES_PER_SAMPLED_WIRE * qubits)
        return min(_MOST_SAMPLES, 1 << max(fitting.bit_length() - 1, 0))  # a power of two seldom changes between runs

    def require_histograms(self, measured: int, circuits: int) -> None:
        """Refuse a job whose frequencies, which PennyLane lists for every outcome, do not fit on the host."""
        what = f"The frequencies of {circuits:,} circuit(s) that measure {measured} qubits"
        memory.require((circuits + _HISTOGRAM_COPIES) * 8 << measured, what, _SMALLER)

    @property
    def speed(self) -> float:
        """How many times faster than a CPU the simulator passes over a large state."""
        return _GPU_SPEED if self.name == "lightning.gpu" else 1

    def require_gates(self, part: Circuit, max_work: float, circuits: int = 1) -> None:
        """Refuse `circuits` like `part` if they are too long to build or to simulate."""
        gates = self.gates(part)
        remedy = "use a smaller problem or a looser tol; plan.resources() gives the cost without a run"
        if not self.emulator:
            memory.require(_BYTES_PER_GATE[self.native] * gates, f"A circuit of {gates:,} gates", remedy)
        if not self.hardware:
            size = 2.0 ** len(part.bits) / self.speed + _GATE_OVERHEAD  # a GPU waits for each gate too
            require_work(_WORK_PER_AMPLITUDE * circuits * gates * size, len(part.bits), max_work)

    def wires(self, qubits: int) -> list[Hashable]:
        """Those to use for a circuit of `qubits`: the device's first ones."""
        own = None if self.given is None else self.given.wires
        return list(own or range(qubits))[:qubits]

    def device(self, qubits: int) -> tuple[Any, list[Hashable]]:
        """A device for a circuit of `qubits`, and the wires to use."""
        if self.given is not None:
            return self.given, self.wires(qubits)
        if qubits not in self._made:
            if self.native:  # each holds a state
                self._made.clear()
            with progress.stage(f"Starting {self.name}", _SMALLER):
                self._made[qubits] = plugins.create(self.name, qubits, self.profile.options, bool(self.shots))
        return self._made[qubits], self.wires(qubits)

    def sent(self, part: Circuit, wires: Sequence[Hashable]) -> Sent:
        """`part` in the form that this device takes."""
        unsized = self.given is not None and self.given.wires is None  # it returns only the wires that it sees
        return Sent(part, wires=wires, lowered=not self.native, padded=unsized)

    def state(self, part: Circuit) -> np.ndarray:
        """The state that a QNode returns after `part`, over the part's own qubits."""
        device, wires = self.device(len(part.bits))
        operations = self.sent(part, wires).operations()
        with self.running():
            state = execution.state(device, operations)
        if state.ndim != 1:
            raise InputError(f"{self.name} returns a density matrix, not a state vector; pass shots=.")
        return state.reshape(2 ** len(wires), -1)[:, 0]

    @contextmanager
    def running(self) -> Iterator[None]:
        """Show that the device is at work, and turn its failure into a refusal."""
        try:
            with execution.uncaptured(), progress.stage(f"Running on {self.name}", _SMALLER):
                yield
        except (PlimexError, Warning, tickets.JobFailed):
            raise
        except Exception as error:
            remedy = f"; {plugins.remedy(self.name)}" if isinstance(error, PermissionError) else ""
            raise PlimexError(f"{self.name} failed with {brief(error)}{remedy}.") from error


def require_work(work: float, qubits: int, max_work: float) -> None:
    """Refuse a simulation of more than `max_work` floating-point operations."""
    if work > max_work:
        raise PlimexError(
            f"Simulating {qubits} or more qubits ({2.0 ** (qubits - 26):.3g} GiB of memory as one state) takes about "
            f"{work:.1e} operations, above max_work={max_work:.0e}; use fewer steps or a coarser grid, "
            "leave the flow and precondition to plimex, or raise plimex.Options(max_work=...)."
        )
