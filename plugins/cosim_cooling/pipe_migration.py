"""Takes up the contents of a pipe from a checkpoint of the first release."""

from __future__ import annotations

from cosim.model.migrations import StoredFields
from cosim_cooling.bends import STRAIGHT
from cosim_cooling.parcels import SIZE, SLIVER, describe, put
from cosim_cooling.pipe_state import PipeState


def from_straight_parcels(pipe: PipeState, stored: StoredFields) -> None:
    """Queue the parcels of the first release: straight lines, already cooled, the oldest first."""
    contents, count = pipe.contents, int(stored.pop("contents.count")[0])
    sizes = stored.pop("contents.sizes")[:count]
    means, tilts = (
        stored.pop(f"contents.{name}").reshape(-1, len(contents.bases))[:count]
        for name in ("means", "tilts")
    )
    pipe.last_surrounding_temperature = stored["surrounding_temperature"][0]
    pipe.fill_evenly(0.0, pipe.last_surrounding_temperature, 0.0)
    contents.tail, contents.bases[1:], contents.totals[:] = 0, 0.0, 0.0
    for size, values, slopes in zip(sizes, means - contents.bases, tilts, strict=True):
        parcel = contents.append()
        describe(parcel, max(size, SLIVER), 0.0, 0.0, STRAIGHT)
        for quantity, (value, tilt) in enumerate(zip(values, slopes, strict=True)):
            put(parcel, quantity, value, (-tilt, tilt))
        contents.totals[:] += size * values
    contents.remaining = contents.parcel(0)[SIZE]
    pipe.lows[:], pipe.highs[:] = means.min(axis=0), means.max(axis=0)
    pipe.read_outlet()
    for name in ("watched_temperature", "watched_species", "elapsed"):
        stored.pop(name, None)
