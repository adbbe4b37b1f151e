"""Work leaves the event loop through separate pools, so that no kind of request can starve another."""

import asyncio
import contextvars
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar, TypeVarTuple

ResultT = TypeVar("ResultT")
ArgumentsT = TypeVarTuple("ArgumentsT")


class Pool:
    def __init__(self, name: str, threads: int) -> None:
        self._executor = ThreadPoolExecutor(threads, thread_name_prefix=name)

    async def run(self, work: Callable[[*ArgumentsT], ResultT], *arguments: *ArgumentsT) -> ResultT:
        in_context = partial(contextvars.copy_context().run, work, *arguments)
        return await asyncio.get_running_loop().run_in_executor(self._executor, in_context)


# Parsing a network takes many times its size in memory, so few are parsed at once.
uploads = Pool("uploads", 2)
updates = Pool("updates", 32)
submissions = Pool("submissions", 4)
urgent = Pool("urgent", 16)
documents = Pool("documents", 4)
# An alarm must not wait behind reports and diagrams.
overviews = Pool("overviews", 2)
queries = Pool("queries", 8)
keys = Pool("keys", 4)
listeners = Pool("listeners", 2)
news = Pool("news", 1)
readiness = Pool("readiness", 2)
