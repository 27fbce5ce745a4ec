"""A small study to vary, for the tests of the study file."""

from rbdoflow.study import load_study

BRACKET = """\
name: bracket
constants: {L: 500, limit: 250}
design:
  b: {lower: 5, upper: 15, start: 5}
  h: {lower: 15, upper: 25, group: shape}
random:
  F: {dist: normal, mean: 500, std: 100}
  M:
    dist: gumbel
    mean: 2000
    cov: 0.2
  B: {dist: lognormal, mean: b, std: 0.1}
correlation: [[F, M, 0.5]]
define:
  stress: 6 * moment / (B * h**2)
  moment: M + F * L
objective: b * h
constraints:
  aspect: h <= 2 * b
limit_states:
  yielding: {safe: stress <= limit, pf: 0.001}
method: {name: sora}
"""
MODEL = """\
models:
  fe:
    adapter: command
    inputs: [b, moment]
    outputs: [sag]
"""


def changed(old, new, text=BRACKET):
    assert old in text
    return text.replace(old, new, 1)


def load(folder, text=BRACKET, *overrides):
    path = folder / "study.yaml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_study(path, overrides)
