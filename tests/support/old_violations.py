"""The rules for limits that are broken already, written again on the independent load flow's readings."""


def margin(key):
    return 0.001 if "voltage" in key[0] else 0.01


def broken(solution):
    return {key: value for key, (value, limit) in solution.readings.items() if value > limit + 1e-9}


def no_worse_than(*solutions):
    """The moved limits, by key."""
    moved = {}
    for solution in filter(None, solutions):
        for key, value in broken(solution).items():
            moved[key] = max(value + margin(key), moved.get(key, value))
    return moved


def within_reach(today, least_breaking):
    moved = {}
    for key, value in broken(least_breaking).items():
        now, limit = today.readings.get(key, (value, value)) if today else (value, value)
        moved[key] = min(value + max(margin(key), (now - limit) / 10), max(value, now) + margin(key))
    return moved


def beyond(solution, moved):
    """The limits that a state breaks, once moved."""
    return {key for key, value in broken(solution).items() if value > moved.get(key, -9) + 1e-9}


def allowed_states(today, states):
    """Of (open switches, operations, solution), those that a reconfiguration may end in."""
    least_breaking = min((solution for _, _, solution in states), key=lambda solution: solution.violation)
    return [state for state in states if not beyond(state[2], within_reach(today, least_breaking))]
