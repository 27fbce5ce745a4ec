"""Studies of a line or two, as dicts for ``support.loop.solve``."""


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def uniform(lower, upper):
    return {"dist": "uniform", "lower": lower, "upper": upper}


STANDARD = {"X": normal(0, 1), "Y": normal(0, 1)}


def analysis(random, safe, **sections):
    return {"random": random, "limit_states": {"g": {"safe": safe}}, **sections}


def sizing(random, limit_states, lower=1, upper=10, **sections):
    """The least d that gives each limit state a beta of 3."""
    targets = {label: {"safe": safe, "beta": 3} for label, safe in limit_states.items()}
    design = {"d": {"lower": lower, "upper": upper}}
    return {"design": design, "random": random, "objective": "d", "limit_states": targets, **sections}


def warns(record, *words):
    return any(all(word in warning for word in words) for warning in record["warnings"])
