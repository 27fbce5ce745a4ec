"""What the report, its tables and the terminal are made from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rbdoflow.report.findings import Record


@dataclass(frozen=True)
class Results:
    """All that a report shows. A summary whose status is None is that of an unfinished study.

    `history` holds the update records in order; a row of `sweep` has `values`, `folder`, `summary`
    and `history`. The `handover` names the delivered runs within the run `store`, which pictures are drawn from.
    """

    summary: Record
    history: Sequence[Record] = field(default_factory=list)
    provenance: Record | None = None
    design_space: Record | None = None
    failures: Sequence[str] = field(default_factory=list)
    sweep: Sequence[Record] | None = None
    handover: Record = field(default_factory=dict)
    store: Path | None = None
