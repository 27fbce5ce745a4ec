"""Does a look-up in the run store slow down as the store grows?"""

import os
import random
import tempfile
import time
from pathlib import Path

from rbdoflow.evaluation.store import Run, RunStore, digest

SIZES = (10_000, 100_000)
LOOK_UPS, REPEATS = 3000, 5


def key(number: int) -> str:
    return digest({"x": number})


def fill(store: RunStore, size: int) -> None:
    for number in range(size):
        store.put(Run(key(number), "m", "fingerprint", {"x": float(number)}, {"y": 2.0 * number}))


def microseconds(store: RunStore, keys: list[str], stored: bool) -> float:
    start = time.perf_counter()
    assert all((store.get(one) is not None) == stored for one in keys)
    return 1e6 * (time.perf_counter() - start) / len(keys)


def largest_folder(root: Path) -> int:
    return max(len(folders) + len(files) for _, folders, files in os.walk(root))


def main() -> None:
    generator = random.Random(0)
    with tempfile.TemporaryDirectory() as name:
        stores = {size: RunStore(Path(name, str(size))) for size in SIZES}
        for size, store in stores.items():
            fill(store, size)
        times = {(size, stored): float("inf") for size in SIZES for stored in (True, False)}
        # Interleaved, so that a busy moment of the machine hits both sizes.
        for size, stored in list(times) * REPEATS:
            keys = [key(n if stored else -1 - n) for n in generator.sample(range(size), LOOK_UPS)]
            times[size, stored] = min(times[size, stored], microseconds(stores[size], keys, stored))
        print(f"{'runs':>8}{'hit, us':>10}{'miss, us':>10}{'entries in the largest folder':>31}")
        for size, store in stores.items():
            print(
                f"{size:8}{times[size, True]:10.1f}{times[size, False]:10.1f}{largest_folder(store.root):31}"
            )
    hit, miss = (times[SIZES[1], stored] / times[SIZES[0], stored] for stored in (True, False))
    print(f"{'ratio':>8}{hit:10.2f}{miss:10.2f}   goal: <= 2")


if __name__ == "__main__":
    main()
