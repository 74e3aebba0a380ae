"""The clouds behind the plugins: which machine runs, how much one job holds, and the job's id.

No plugin hands out a job's id before the job has finished, or fetches a job by its id. So `tracking` steps in
where the plugin asks its vendor for a new job. The plugin still builds the circuits and decodes the result.

A request for a job is made once. Clients repeat one that gets no answer, but the first may have arrived, and both
would be billed. Only Braket's may do so, since its request carries a token by which the server knows a repeat.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._base.errors import InputError, PlimexError
from . import fakes
from .tickets import JobFailed, Ticket

_MISSING = object()
_FIRST_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.1, 10.0  # between two requests for a job's status; the pause doubles
_COMPILER_SEED = 0  # so that circuits of one shape meet the same noise


def settings_of(device: Any) -> dict[str, Any]:
    """What a device object was made with, under the names of a profile's options."""
    inner = _inner(device)
    names = ("backend", "sharpen", "dry_run", "noise_model")
    found = {name: getattr(inner, name, None) for name in names} | {"mpi": getattr(inner, "_mpi", None)}
    return found | {"device_arn": getattr(getattr(inner, "_device", None), "arn", None)}


def machine(name: str, settings: Mapping[str, Any]) -> str:
    """What runs the circuits. One plugin serves many machines, real and simulated."""
    backend = settings.get("backend")
    if name == "ionq.simulator":
        return f"{name} ({settings.get('noise_model') or 'ideal'})"
    if name == "ionq.qpu":
        return f"{name} ({backend or 'aria-1'})"  # the plugin's default
    if name.startswith("qiskit.") and backend:
        return str(getattr(backend, "name", backend))
    return str(settings.get("device_arn") or name)


def returns_probabilities(name: str, settings: Mapping[str, Any]) -> bool:
    """Whether a circuit with shots comes back with its exact probabilities."""
    return name == "ionq.simulator" and settings.get("noise_model") in (None, "ideal")


def require_sound(name: str, settings: Mapping[str, Any]) -> None:
    """Refuse settings under which the device would give a wrong answer, or none."""
    if name.startswith("lightning.") and settings.get("mpi"):
        raise InputError(
            f"{name} with mpi gives each rank only its share of the state, and mixes up controlled gates of one "
            "name; drop mpi, and share the work with executor=."
        )
    if name.startswith("ionq.") and settings.get("sharpen"):
        raise InputError(
            "IonQ's sharpen replaces frequencies by a vote, and the answer is linear in the frequencies, so it "
            "would be biased; drop sharpen."
        )
    if name.startswith("ionq.") and settings.get("dry_run"):
        raise InputError("IonQ's dry_run returns no result; drop it, and use plan.resources() to see the cost.")


def job_limits(name: str, device: Any) -> tuple[int, int | None] | None:
    """The circuits, and the shots in all, that the plugin sends as one job. None where that is not known."""
    if name == "qiskit.remote":
        return 1, None
    if not name.startswith("braket.aws"):
        return None
    actions = getattr(getattr(getattr(device, "_device", None), "properties", None), "action", {})
    program_set = actions.get("braket.ir.openqasm.program_set")
    return (program_set.maximumExecutables, program_set.maximumTotalShots) if program_set else (1, None)


def compiles_here(name: str) -> bool:
    """Whether the plugin routes a circuit before it sends it, so that the vendor's limits apply to the result."""
    return name == "qiskit.remote"


def compiled_size(device: Any, tape: Any) -> dict[str, int]:
    """The "gates" and "two-qubit gates" of `tape` as such a plugin will send it."""
    device._transpile_args.setdefault("seed_transpiler", _COMPILER_SEED)
    convert = import_module("pennylane_qiskit.qiskit_device").circuit_to_qiskit
    (accepted,), _ = device.preprocess()[0]([tape])
    (compiled,) = device.compile_circuits([convert(accepted, device.num_wires, diagonalize=True, measure=True)])
    return {"gates": compiled.size(), "two-qubit gates": compiled.num_nonlocal_gates()}


@contextmanager
def tracking(device: Any, ticket: Ticket) -> Iterator[None]:
    """Make the one job that `device` is about to send that of `ticket`, where the vendor's jobs have ids."""
    inner = _inner(device)
    classes = {cls.__name__ for cls in type(inner).__mro__}
    vendor = next((hook for name, hook in _HOOKS.items() if name in classes), None)
    with ExitStack() as stack:
        if vendor is not None:
            vendor(stack, inner, ticket)
        elif ticket.id is not None:
            raise JobFailed(f"{device.name} cannot fetch it")
        else:
            ticket.sent = True
        yield


def _ibm(stack: ExitStack, device: Any, ticket: Ticket) -> None:
    def run(original: Callable[..., Any], sampler: Any, circuits: Any, **named: Any) -> Any:
        remote = hasattr(device.service, "job")
        if ticket.id is None:
            with fakes.local_noise(device.backend, circuits):
                return ticket.made(lambda: original(sampler, circuits, **named), lambda job: job.job_id(), remote)
        if not remote:
            raise JobFailed("a local back end keeps no jobs")
        job = device.service.job(ticket.id)
        _require_alive(job.status())
        (bits,) = job.result()[0].data.values()  # Qiskit numbers its registers afresh, so the name has changed
        data = SimpleNamespace(**{circuits[0].cregs[0].name: bits})
        return SimpleNamespace(result=lambda: [SimpleNamespace(data=data)])

    def is_retry(original: Callable[..., bool], policy: Any, method: str, *arguments: Any, **named: Any) -> bool:
        return method.upper() != "POST" and original(policy, method, *arguments, **named)

    device._transpile_args.setdefault("seed_transpiler", _COMPILER_SEED)
    policy = import_module("qiskit_ibm_runtime.api.session").PostForcelistRetry
    stack.enter_context(_intercepted(policy, "is_retry", is_retry))
    stack.enter_context(_intercepted(import_module("pennylane_qiskit.qiskit_device").Sampler, "run", run))


def _braket(stack: ExitStack, device: Any, ticket: Ticket) -> None:
    def run(original: Callable[..., Any], program: Any, **named: Any) -> Any:
        if ticket.id is None:
            task = ticket.made(lambda: original(program, **named), lambda task: task.id)
        else:
            polling = {key: value for key, value in named.items() if key.startswith("poll_")}
            fetch = import_module("braket.aws").AwsQuantumTask
            task = fetch(ticket.id, device._device.aws_session, task_specification=program, **polling)
            if _is_dead(state := task.state()) and task.result() is None:  # a failed program set still has results
                _require_alive(state)
        if task.result() is None:  # the task keeps its result, so the plugin does not wait again
            raise _no_result(ticket, task.state())
        return task

    def decode(original: Callable[..., Any], programs: Any, tapes: Any) -> list[Any]:
        """The plugin trips on a circuit that failed, and would lose the others, which are billed."""
        results, ticket.delivered = [], []
        for program, tape in zip(programs, tapes, strict=True):
            if failure := getattr(program[0], "failureMetadata", None):
                ticket.failure = failure.failureReason
                ticket.delivered.append(0)
                results.append(np.zeros(2 ** len(tape.measurements[0].wires)))
            else:
                ticket.delivered.append(len(program[0].measurements))
                results += original([program], [tape])
        return results

    stack.enter_context(_intercepted(device._device, "run", run))
    stack.enter_context(_intercepted(device, "_braket_program_set_to_pl_result", decode))
    # A log with no handler goes to standard error, and the client logs each failure that plimex reports.
    log, handler = logging.getLogger("braket"), logging.NullHandler()
    log.addHandler(handler)
    stack.callback(log.removeHandler, handler)
    # Angles go as numbers, which the vendor's compiler can merge, and a batch as one task.
    for setting in ("_parametrize_differentiable", "_parallel"):
        stack.callback(setattr, device, setting, getattr(device, setting))
        setattr(device, setting, False)


def _ionq(stack: ExitStack, device: Any, ticket: Ticket) -> None:
    pause = _FIRST_POLL_SECONDS

    def create(original: Callable[..., Any], manager: Any, **job: Any) -> None:
        if ticket.id is None:
            retries, manager.client.max_retries = manager.client.max_retries, 0
            ticket.made(lambda: original(manager, **job), lambda _: manager.resource.id.value)
            manager.client.max_retries = retries  # asking for the result again does no harm
        else:
            manager.get(resource_id=ticket.id)
            _require_alive(manager.resource.status.value)

    def reload(original: Callable[..., Any], job: Any) -> None:
        nonlocal pause
        original(job)
        if _is_dead(job.status.value):  # the plugin would wait for a cancelled job for ever
            raise _no_result(ticket, job.status.value)
        if not job.is_complete:  # the plugin would ask a hundred times a second
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_POLL_SECONDS)

    client = import_module("pennylane_ionq.api_client")
    stack.enter_context(_intercepted(client.ResourceManager, "create", create))
    stack.enter_context(_intercepted(client.Job, "reload", reload))


_HOOKS = {"QiskitDevice": _ibm, "BraketAwsQubitDevice": _braket, "IonQDevice": _ionq}


def _word(status: Any) -> str:
    return str(getattr(status, "name", status)).lower()


def _is_dead(status: Any) -> bool:
    return _word(status).startswith(("error", "failed", "cancel"))


def _require_alive(status: Any) -> None:
    """For the job of an earlier run, which is then reported and sent again."""
    if _is_dead(status):
        raise JobFailed(f"its status is {_word(status)!r}")


def _no_result(ticket: Ticket, status: Any) -> PlimexError:
    """For a job that ends during the wait. The run ends too, as the user may have cancelled it."""
    return PlimexError(f"The job {ticket.id} gave no result: its status is {_word(status)!r}.")


@contextmanager
def _intercepted(owner: Any, name: str, hook: Callable[..., Any]) -> Iterator[None]:
    """This thread's calls of `owner.name` go to `hook`, which gets the original first."""
    original, own, thread = getattr(owner, name), vars(owner).get(name, _MISSING), [threading.get_ident()]

    def stand_in(*arguments: Any, **named: Any) -> Any:
        ours = threading.get_ident() in thread
        return hook(original, *arguments, **named) if ours else original(*arguments, **named)

    setattr(owner, name, stand_in)
    try:
        yield
    finally:
        thread.clear()
        if vars(owner).get(name) is stand_in:  # otherwise another thread's stand-in still calls this one
            delattr(owner, name) if own is _MISSING else setattr(owner, name, own)


def _inner(device: Any) -> Any:
    return getattr(device, "target_device", device)
