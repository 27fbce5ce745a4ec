"""Stated limits, far above real use, so that a mistake is refused at once and cannot exhaust the machine."""

FILE_BYTES = 2_000_000
VALUES = 100_000  # in one file, with every YAML alias expanded; 20 characters of text count as one more
NESTING = 32  # of lists and mappings
EXTENDS = 16  # files in one chain
EXPRESSION_LENGTH = 250_000
EXPRESSION_DEPTH = 100
VECTOR_SIZE = 10_000  # and the length of any list
CORRELATED = 2_000  # variables and elements named in ``correlation``
STEPS = 1_000_000  # the values that a ``step`` gives, over all elements of a variable
SEARCHED = 100  # free design elements, beside a discrete variable or under ``maximize: reliability``
SWEEP_POINTS = 1_000
CYCLES = 200
