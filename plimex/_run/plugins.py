"""What differs from one PennyLane plugin to the next. Vendor SDKs are imported only on use."""

import statistics
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib.metadata import entry_points
from typing import Any

import numpy as np
import pennylane as qml

from .._base import validate
from .._base.errors import InputError, PlimexError, brief
from .._files.profile import shipped
from .device import PlimexQubit

EMULATOR = "plimex.qubit"
ON_GPU = ("lightning.gpu", "lightning.tensor")

_EXTRAS = {"qiskit": "qiskit", "braket": "braket", "cirq": "cirq", "ionq": "ionq"}
_EXTRAS |= {"lightning.kokkos": "kokkos", "lightning.gpu": "gpu"}
_CLASSES = {  # plugins whose devices do not carry their own entry-point name
    "QiskitDevice": "qiskit.remote",
    "RemoteDevice": "qiskit.remote",
}
_ACCOUNTS = {
    "qiskit.remote": "save an account once with QiskitRuntimeService.save_account, and name a backend of it",
    "braket.aws": "set up AWS access with `aws configure`, and check device_arn",
    "ionq": "set IONQ_API_KEY in the environment",
    "lightning.gpu": "it needs an NVIDIA GPU and its driver; use lightning.qubit on this machine",
    "lightning.tensor": "it needs an NVIDIA GPU and cuQuantum; use lightning.qubit on this machine",
}


def name_of(device: Any) -> str:
    """The entry-point name of a device object."""
    inner = getattr(device, "target_device", device)
    return _CLASSES.get(type(inner).__name__) or getattr(inner, "short_name", None) or inner.name


def require_installed(name: str) -> None:
    installed = {EMULATOR, *(point.name for point in entry_points(group="pennylane.plugins"))}
    if name in installed or name in qml.plugin_devices:
        return
    extra = _lookup(_EXTRAS, name)
    if extra and not any(_lookup(_EXTRAS, other) == extra for other in installed):
        raise PlimexError(f"device={name!r} needs a plugin that is not installed; run pip install 'plimex[{extra}]'.")
    profiles = [profile for profile in shipped() if "." not in profile]
    raise InputError(
        f"device={name!r} is unknown{validate.suggestion(name, sorted(installed) + profiles)}; use the name of an "
        f"installed PennyLane device, a device object, a profile that ends in .toml, or one of {', '.join(profiles)}."
    )


def create(name: str, wires: int, options: Mapping[str, Any], sampled: bool) -> Any:
    options = dict(options)
    if is_native(name) and name != "lightning.tensor":  # which takes no seed
        options.setdefault("seed", None)  # their default draws from NumPy's global generator, which is the user's
    if name == "qiskit.aer" and "backend" not in options:
        options.setdefault("method", "automatic" if sampled else "statevector")
        options.setdefault("optimization_level", 0)  # Qiskit's optimiser drops small rotations, which add up
    if name == "ionq.qpu":  # by default the server runs variants of each circuit, at a higher least price
        options.setdefault("error_mitigation", {"debiasing": False})
    try:
        if name == "qiskit.remote":
            options["backend"] = _ibm_backend(options["backend"])
        if name == "cirq.simulator" and "simulator" not in options:
            import cirq

            options["simulator"] = cirq.Simulator(dtype=np.complex128)  # read-out magnifies rounding
        return PlimexQubit(wires, **options) if name == EMULATOR else qml.device(name, wires=wires, **options)
    except PlimexError:
        raise
    except Exception as error:
        raise PlimexError(
            f"device={name!r} could not be made with {wires} wires ({brief(error)}); {remedy(name)}."
        ) from error


def remedy(name: str) -> str:
    """What to try when a device cannot be made, or is not allowed to run."""
    return _lookup(_ACCOUNTS, name) or "check its options and its number of wires"


def is_native(name: str) -> bool:
    """Whether the device is the emulator or one of PennyLane's own state-vector simulators."""
    return name in (EMULATOR, "default.qubit") or name.startswith("lightning.")


def is_remote(name: str, backend: Any) -> bool:
    """Whether a run leaves this machine, and may cost money. `backend` is Qiskit's, or its name."""
    if name != "qiskit.remote":
        return name.startswith(("braket.aws", "ionq."))
    if isinstance(backend, str):
        return not backend.startswith("fake_")
    return not any(word in cls.__module__ for cls in type(backend).__mro__ for word in ("fake_", "qiskit_aer"))


def returns_state(name: str, device: Any) -> bool:
    """Whether the device, which may not be made yet, is not known to return samples alone."""
    return name not in ("qiskit.remote", "default.mixed") and getattr(device, "_is_state_backend", True)


def two_qubit_error(device: Any) -> float | None:
    """The median error of a two-qubit gate, where the device's back end states one."""
    target = getattr(getattr(device, "backend", None), "target", None)
    if not isinstance(target, Mapping):
        return None
    errors = [
        properties.error
        for placements in target.values()
        for qubits, properties in placements.items()
        if qubits and len(qubits) == 2 and properties and properties.error
    ]
    return statistics.median(errors) if errors else None


@contextmanager
def seeded(device: Any, seed: int) -> Iterator[bool]:
    """Seed the device's sampling for one submission, and say whether a way was found.

    PennyLane has no common call for that, so this knows where each simulator keeps its generator.
    """
    inner, name, rng = getattr(device, "target_device", device), name_of(device), np.random.default_rng(seed)
    simulator = getattr(getattr(inner, "_device", None), "_delegate", None)
    if isinstance(getattr(inner, "_rng", None), np.random.Generator):
        inner._rng.bit_generator.state = type(inner._rng.bit_generator)(seed).state
    elif name == "qiskit.remote" and hasattr(inner, "_kwargs"):
        inner._kwargs["simulator"] = {**inner._kwargs.get("simulator", {}), "seed_simulator": seed}
    elif name.startswith("qiskit.") and hasattr(inner, "run_args"):
        inner.run_args["seed_simulator"] = seed
    elif hasattr(getattr(inner, "_simulator", None), "_prng"):
        inner._simulator._prng = np.random.RandomState(seed)
    elif simulator is not None and hasattr(simulator, "initialize_simulation"):
        simulator.initialize_simulation = partial(_braket_simulation, simulator, rng)
        try:
            yield True
        finally:
            del simulator.initialize_simulation
        return
    else:
        yield False
        return
    yield True


def _braket_simulation(simulator: Any, rng: np.random.Generator, **arguments: Any) -> Any:
    simulation = type(simulator).initialize_simulation(simulator, **arguments)
    simulation._rng_generator = rng
    return simulation


def _ibm_backend(backend: Any) -> Any:
    if not isinstance(backend, str):
        return backend
    from qiskit_ibm_runtime import QiskitRuntimeService, fake_provider

    if is_remote("qiskit.remote", backend):
        return QiskitRuntimeService().backend(backend)
    fakes = {getattr(cls, "backend_name", None) or "": cls for cls in vars(fake_provider).values()}
    return fakes[validate.choice("backend", backend, [name for name in fakes if name.startswith("fake_")])]()


def _lookup(table: Mapping[str, str], name: str) -> str | None:
    return next((value for prefix, value in table.items() if name.startswith(prefix)), None)
