"""Run the tasks of a sum over blocks: on threads for data in memory, and otherwise on Dask."""

import itertools
import math
import os
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache
from operator import call
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

Box = tuple[slice, ...]

PATIENCE_SECONDS = 5.0
"""Work that ends sooner than this shows no progress bar."""

_MOST_THREADS = 8
_MOST_PARTIAL_SUMS = 64


@dataclass(frozen=True)
class Share:
    """A contribution to some ``rows`` of a transform; the first axis counts the quantities."""

    rows: Box
    values: np.ndarray


Shares = Generator[Share | None, None, None]


def add_shares(shares: Iterable[Share | None], rows: Box) -> Share | None:
    """The sum of shares that lie within ``rows``, or None if there are none."""
    total = None
    for share in filter(None, shares):
        if total is None:
            shape = (len(share.values), *(r.stop - r.start for r in rows))
            total = np.zeros(shape, share.values.dtype)
        within = (
            slice(s.start - r.start, s.stop - r.start)
            for s, r in zip(share.rows, rows, strict=True)
        )
        with np.errstate(all="ignore"):
            total[(slice(None), *within)] += share.values
    return None if total is None else Share(rows, total)


def _progress(total: int) -> tqdm:
    # A built page would keep the bar's text for ever.
    in_book = os.environ.get("FDID_WIDGETS") == "frames"
    layout = "Transforming: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    return tqdm(
        total=total, delay=PATIENCE_SECONDS, leave=False, disable=in_book, bar_format=layout
    )


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[Any]:
    """A context for products so small that sharing them between threads only slows them."""
    return _blas().limit(limits=1)


def _threads() -> int:
    """As many threads as BLAS may use, so that ``OMP_NUM_THREADS`` and the like hold here too."""
    allowed = min((pool["num_threads"] for pool in _blas().info()), default=os.cpu_count() or 1)
    return min(allowed, _MOST_THREADS)


def on_threads(task: Callable[[Box], Share | None], boxes: Sequence[Box]) -> Shares:
    """Yield ``task(box)`` for each box in order, so that the sum is the same on every run."""
    if len(boxes) == 1:
        yield task(boxes[0])
        return
    threads = _threads()
    # The products are too small for BLAS to share out well, so each thread takes whole tasks.
    limit = one_blas_thread() if threads > 1 else nullcontext()
    with limit, _progress(len(boxes)) as bar:
        pool = ThreadPoolExecutor(threads)
        try:
            for share in pool.map(task, boxes):
                yield share
                bar.update()
        finally:
            pool.shutdown(cancel_futures=True)


def on_dask(
    task: Callable[[dict[str, np.ndarray], Box], Share | None],
    arrays: Mapping[str, Any],
    halo: Sequence[int],
    samples: int,
) -> Shares:
    """Yield partial sums of ``task(chunks, box)`` over the arrays' chunks, each with its halo.

    The work goes wherever ``dask.compute`` would send it: to the active ``distributed.Client`` if
    there is one, and otherwise to local threads.
    """
    import dask
    from dask.array.overlap import overlap

    finest = max((a for a in arrays.values() if hasattr(a, "dask")), key=lambda a: a.npartitions)
    chunks = _merged(finest.chunks, halo, samples)
    padded = {
        name: overlap(_chunked(a, chunks), dict(enumerate(halo)), "none").to_delayed()
        for name, a in arrays.items()
    }
    # A chunk gains no halo at the ends of the array, so there its outer samples serve as one.
    cuts = [
        [
            slice(max(start - h, 0), min(stop - h, sum(sizes) - 2 * h))
            for start, stop in itertools.pairwise([0, *itertools.accumulate(sizes)])
        ]
        for sizes, h in zip(chunks, halo, strict=True)
    ]
    run, shares = dask.delayed(task, traverse=False), []
    for index in np.ndindex(*map(len, chunks)):
        box = tuple(cut[i] for cut, i in zip(cuts, index, strict=True))
        if all(s.stop > s.start for s in box):
            shares.append(dask.delayed(call)(run, {n: p[index] for n, p in padded.items()}, box))

    client: Any = getattr(dask.base.get_scheduler(), "__self__", None)
    on_cluster = hasattr(client, "cancel")
    while len(shares) > (_MOST_PARTIAL_SUMS if on_cluster else 1):
        shares = [dask.delayed(_merge)(*shares[i : i + 4]) for i in range(0, len(shares), 4)]
    yield from _on_cluster(client, shares) if on_cluster else [_locally(shares[0])]


def _merged(chunks: Sequence[Sequence[int]], halo: Sequence[int], samples: int) -> tuple[Any, ...]:
    """Join neighbouring chunks until each is as wide as the halo and worth a task of its own."""

    def joined(sizes: Sequence[int], least: int) -> tuple[int, ...]:
        result = [0]
        for size in sizes:
            if result[-1] >= least:
                result.append(0)
            result[-1] += size
        if len(result) > 1 and result[-1] < least / 2:
            result[-2:] = [sum(result[-2:])]
        return tuple(result)

    merged = [joined(sizes, max(2 * h, 1)) for sizes, h in zip(chunks, halo, strict=True)]
    while 2 * math.prod(map(max, merged)) <= samples and max(map(len, merged)) > 1:
        axis = min((a for a, c in enumerate(merged) if len(c) > 1), key=lambda a: max(merged[a]))
        merged[axis] = joined(merged[axis], 2 * max(merged[axis]))
    return tuple(merged)


def _chunked(array: Any, chunks: tuple[Any, ...]) -> Any:
    import dask.array as da

    if hasattr(array, "dask"):
        return array.rechunk(chunks, method="tasks")
    # A field such as S(x) is a broadcast view, which Dask would copy out to the grid's full size.
    core = array[tuple(slice(None if step else 1) for step in array.strides)]
    own = tuple(c if step else (1,) for c, step in zip(chunks, array.strides, strict=True))
    return da.broadcast_to(da.from_array(core, own, name=False), array.shape, chunks)


def _merge(*shares: Share | None) -> Share | None:
    spans = zip(*(share.rows for share in shares if share), strict=True)
    rows = tuple(slice(min(s.start for s in span), max(s.stop for s in span)) for span in spans)
    return add_shares(shares, rows)


def _locally(total: Any) -> Share | None:
    from dask.callbacks import Callback

    def count(graph: Any, state: dict[str, Any]) -> None:
        bar.total = len(state["ready"]) + len(state["waiting"])

    with (
        one_blas_thread(),
        _progress(1) as bar,
        Callback(start_state=count, posttask=lambda *_: bar.update()),
    ):
        return total.compute()


def _on_cluster(client: Any, sums: list[Any]) -> Shares:
    from distributed import as_completed

    futures = client.compute(sums)
    try:
        with _progress(len(futures)) as bar:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
                future.release()
                bar.update()
    finally:
        client.cancel(futures)
