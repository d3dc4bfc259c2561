"""Attempts at one buffer: judge the quantized result, and try again or harder if need be."""

from gr_lowdac.designer import physics, tuning
from gr_lowdac.designer.attempt import WARN_DB, Attempt
from gr_lowdac.designer.job import Job, now_s
from gr_lowdac.designer.problem import Problem
from gr_lowdac.designer.shaping import build_problem
from gr_lowdac.designer.solver import Solver, run
from gr_lowdac.designer.warm import Start
from gr_lowdac.spec.model import Spec
from gr_lowdac.spec.tables import SolverTable

# Short of the rule by this much, another attempt is worth its time.
_RETRY_DB = 2

# A level is pushed so many times at most, and only while that gains this much.
_MOST_PUSHES, _WORTHWHILE_DB = 4, 0.15

_HOPELESS_DB = 2

# The stop band that a touch-up may lose. And the power: over many, a beam lags behind its angle.
_TOUCH_UP_DB, _LAG_DB = 0.25, 0.2

# However short the time, fewer iterations than this are not worth having. The rest of an attempt
# takes about as long as so many more.
_FEWEST_ITERATIONS, _OTHER_WORK = 4, 10


def search(spec: Spec, job: Job) -> Attempt:
    """The best attempt."""
    if job.start and (touched := _touched_up(spec, job.start, job)):
        return touched
    attempts: list[Attempt] = []
    pushes: dict[str, float] = {}
    took_s = 0.0

    def attempt(retries: int) -> Attempt:
        nonlocal took_s
        began_s, problem = now_s(), build_problem(spec, job.symbols, pushes)
        job.attempts += 1
        solver = _solver_in_time(problem, spec.solver, retries, job)
        attempts.append(Attempt.judged(spec, problem, run(solver, problem, job.team, job.report)))
        took_s = now_s() - began_s
        return attempts[-1]

    last, retries = attempt(0), 0
    # A ceiling far out of reach takes the stop band with it. Aim a little short of what it gave.
    for _ in range(_MOST_PUSHES * (spec.solver.method == "gamp")):
        hopeless = [
            each for each in last.levels if each.is_ceiling and each.short_db > _HOPELESS_DB
        ]
        if not hopeless or last.short_of_rule_db <= _RETRY_DB or job.left_s < took_s:
            break
        for level in hopeless:
            pushes[level.name] = min(pushes.get(level.name, 0), -level.short_db) - 1
        last = attempt(0)
    while retries + 1 < tuning.ATTEMPTS and job.left_s > took_s:
        if last.short_of_rule_db <= _RETRY_DB and not last.hurried:
            break
        last = attempt(retries := retries + 1)
    for _ in range(_MOST_PUSHES * (spec.solver.method == "gamp")):
        missed = [each for each in last.levels if each.short_db > 0 and each.push_db]
        missed = [each for each in missed if pushes.get(each.name, 0) >= 0]
        if not missed or job.left_s < took_s:
            break
        pushes |= {level.name: pushes.get(level.name, 0) + level.push_db for level in missed}
        before, last = last, attempt(retries)
        if (
            last.missed_db > max(before.missed_db - _WORTHWHILE_DB, 0.5)
            or last.short_of_rule_db > WARN_DB
        ):
            break
    return min(attempts, key=lambda each: each.fault)


def _touched_up(spec: Spec, start: Start, job: Job) -> Attempt | None:
    """If the start's codes nearly fit, and a short run brings them back to what they were."""
    problem = build_problem(spec, job.symbols)
    had_db = start.stopband_db(problem)
    sound = had_db < physics.expected_stopband_db(spec) + WARN_DB
    if spec.solver.effort == "deep" or not sound or not start.fits(problem):
        return None
    job.attempts += 1
    solver = tuning.make_touch_up(problem, spec.solver, start.samples, job.team)
    found = Attempt.judged(spec, problem, run(solver, problem, job.team, job.report))
    lost_db = found.outcome.stopband_db - had_db
    as_good = lost_db < _TOUCH_UP_DB and found.short_of_rule_db <= 0
    even = abs(found.power_errors_db).max() < _LAG_DB
    return found if as_good and even and not found.missed_db else None


def _solver_in_time(problem: Problem, options: SolverTable, retries: int, job: Job) -> Solver:
    """A run cannot be cut off, for its samples settle only at the end. So its length is planned."""
    solver = tuning.make_solver(problem, options, retries, job)
    if not job.timed or solver.iterations <= _FEWEST_ITERATIONS:
        return solver
    solver.step()  # the first may load the loops
    began_s = now_s()
    solver.step()
    room = 0.85 * job.left_s / max(now_s() - began_s, 1e-9) - _OTHER_WORK
    if room < solver.iterations:
        options = options.model_copy(update={"max_iterations": max(int(room), _FEWEST_ITERATIONS)})
    return tuning.make_solver(problem, options, retries, job)
