"""Waiting for work that a viewer does in the background."""

import asyncio


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.01)
