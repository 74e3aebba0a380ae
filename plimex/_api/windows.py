"""How many steps go into one circuit, where the user does not say."""

import math
from dataclasses import replace

from .._base.options import Options
from .._classical import adaptive
from .._classical.request import Request
from .._operators.system import LinearSystem, is_large
from .._run.job import Job

MOST_SHORT_STEPS = 4  # whose time register still fits the blocks of the short circuits

_FIRST_STEPS = 4  # of a nonlinear problem, from whose initial value Newton's method mostly converges
_MOST_STEPS = 32  # beyond which one search is a small part of a window's time
_SMALL_WINDOW = 100  # unknowns, which the emulator evolves in about the time of a search
_LARGE_WINDOW = 2**18  # unknowns, whose circuit the emulator holds in some hundred MB
# One circuit's work is the unknowns of all stages times their number. Windows pay from:
_SLOW = 2e6  # that work, about a second, and
_LONG = 4  # so many windows


def of_linear(request: Request, system: LinearSystem, job: Job) -> int | None:
    """The steps of a window, if one circuit would be too large or slow and the user has left the circuit to plimex."""
    problem, steps = request.problem, system.steps
    plain = replace(request.options, check=True, max_rounds=None) == Options() and request.precondition != "circuit"
    emulated = job.backend.emulator and job.shots is None and job.is_exact
    if not (plain and emulated) or system.continuous or problem._one_circuit or system.equation.start:
        return None
    stages = 1 if adaptive.inverts_whole_steps(problem) else system.scheme.stage_count(steps) // steps
    unknowns = system.equation.size * stages
    window = max(min(_power_below(_LARGE_WINDOW // unknowns), _power_below(_MOST_STEPS // stages)), 2)
    while window > 1 and is_large(system.equation, 2 * window, system.scheme):
        window //= 2
    slow = steps > _LONG * window and unknowns * stages * steps**2 > _SLOW
    return window if steps > window and (slow or is_large(system.equation, steps, system.scheme)) else None


def of_nonlinear(system: LinearSystem, asked: float | None, shots: bool) -> tuple[int, int]:
    """The steps of the first window, and the most of any. The shots of a round grow with its steps."""
    fitting = _SMALL_WINDOW // (system.scheme.stage_count(2) - system.scheme.stage_count(1)) // system.equation.size
    longest = _FIRST_STEPS if shots else min(max(_power_below(fitting), _FIRST_STEPS), _MOST_STEPS)
    longest = int(min(asked or longest, system.steps))
    return (longest if asked else min(_FIRST_STEPS, longest)), longest


def _power_below(count: int) -> int:
    """The largest power of two up to `count`, which fills the time register."""
    return 2 ** int(math.log2(max(count, 1)))
