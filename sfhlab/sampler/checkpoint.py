"""Save chains part-way, and resume them to the very draws of an unbroken run."""

import hashlib
import zipfile
from pathlib import Path

import numpy as np

from sfhlab.sampler.chains import Chains
from sfhlab.support.errors import InputError
from sfhlab.support.files import atomic

FORMAT = 8


def _read(path: str | Path) -> dict[str, np.ndarray]:
    """The file's arrays, or none if it is missing or damaged."""
    try:
        with np.load(path, allow_pickle=False) as file:
            return dict(file)
    except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile):
        return {}


def saved_seed(path: str | Path) -> int | None:
    """The seed of the run in a checkpoint, for a user who let it be chosen."""
    return int(saved["seed"]) if "seed" in (saved := _read(path)) else None


class Checkpoint:
    """A file tied to one problem: make it before the chains have moved."""

    def __init__(self, path: str | Path, chains: Chains, plan: object) -> None:
        self.path, self.chains = Path(path), chains
        digest = hashlib.sha256(repr((plan, chains.thin, chains.draws.time.shape)).encode())
        arrays = [*chains.tables[0][1], chains.work[0][1].vectors, chains.setup, *chains.states]
        if free := chains.likelihood.free:
            arrays += [free.lo, free.hi, free.mean, free.precision]
        for array in arrays:
            digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        self.key = digest.hexdigest()

    def save(self) -> None:
        chains = self.chains
        with atomic(self.path, overwrite=True) as temporary, open(temporary, "wb") as stream:
            np.savez(
                stream,
                format=FORMAT,
                key=self.key,
                seed=chains.seed,
                thin=chains.thin,
                states=np.stack([chain.view(np.uint8) for chain in chains.states]),
                vectors=np.stack([work.vectors for work, _ in chains.work]),
                overlaps=np.stack([work.overlap for work, _ in chains.work]),
                allow_pickle=False,
                **chains.learnt,
                **{f"draws/{k}": x[:, : chains.kept] for k, x in chains.draws._asdict().items()},
            )

    def resume(self) -> None:
        """Take up the saved state, if there is a file."""
        if not self.path.exists():
            return
        saved = _read(self.path)
        if saved.get("format") != FORMAT or saved.get("key") != self.key:
            raise InputError(
                f"The checkpoint {self.path} is damaged, or is from other data, settings or "
                "versions. Repeat the earlier run to resume it, or delete it to start afresh."
            )
        self.chains.thin = int(saved["thin"])
        for name, array in self.chains.draws._asdict().items():
            array[:, : saved["draws/m"].shape[1]] = saved[f"draws/{name}"]
        for k, (chain, (work, _)) in enumerate(
            zip(self.chains.states, self.chains.work, strict=True)
        ):
            chain.view(np.uint8)[:] = saved["states"][k]
            # Overlaps computed again would round differently.
            work.vectors[:], work.overlap[:] = saved["vectors"][k], saved["overlaps"][k]
        for name, array in self.chains.learnt.items():
            array[:] = saved[name]
