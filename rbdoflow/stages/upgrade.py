"""Keep what an earlier version of rbdoflow reported, before this one redoes the folder's stages.

A stage file's state is private to the version that wrote it, so an upgrade starts again from the run store. The new
version may then ask for other runs, and until it has finished, the old report is all that the user has.
"""

import re
from pathlib import Path

from rbdoflow.files import write_bytes
from rbdoflow.stages import products, provenance
from rbdoflow.version import __version__


def keep_earlier_results(root: Path, folders: list[Path]) -> None:
    """Copy another version's summaries, reports and tables to a folder of their own under ``earlier/``.

    `folders` are `root` and those of its sweep's points. A kill does no harm: nothing is removed until all is
    copied, and the old provenance is replaced last.
    """
    old = provenance.read(root)
    if old is None or old["rbdoflow"] == __version__:
        return
    found = [folder / name for folder in folders for name in products.NAMES if (folder / name).is_file()]
    if not found:
        return
    # The digest tells two studies apart that one version has run in this folder.
    name = re.sub(r"[^\w.+-]", "_", f"{old['rbdoflow']}-{old['digest'][:8]}")
    for path in (*found, root / provenance.NAME):
        write_bytes(root / provenance.EARLIER / name / path.relative_to(root), path.read_bytes())
