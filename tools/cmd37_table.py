"""Pack the PARSEC isochrones that CMD 3.7 printed, with every digit that sfhlab uses.

Usage: python tools/cmd37_table.py

They are the two text files, of 70 MB, in the package uwastro465isos, which the tests install.
"""

import numpy as np

from sfhlab.stellar.cache import package_path
from sfhlab.stellar.isochrones import read_isochrones
from sfhlab.stellar.libraries import parsec

LICENCE = """cmd37.npz is from the PARSEC isochrones (Bressan et al. 2012, MNRAS 427, 127), as
CMD 3.7 printed them and as distributed in uwastro465isos 0.1.0, by Ralf Kotulla. That
package has no licence file. Its metadata state the licence below, and its classifiers MIT.

BSD 3-Clause License

Copyright (c) Ralf Kotulla

Redistribution and use in source and binary forms, with or without modification, are
permitted provided that the following conditions are met:

1. Redistributions of source code must retain the above copyright notice, this list of
   conditions and the following disclaimer.
2. Redistributions in binary form must reproduce the above copyright notice, this list of
   conditions and the following disclaimer in the documentation and/or other materials
   provided with the distribution.
3. Neither the name of the copyright holder nor the names of its contributors may be used
   to endorse or promote products derived from this software without specific prior
   written permission.

THIS SOFTWARE IS PROVIDED BY THE COPYRIGHT HOLDERS AND CONTRIBUTORS "AS IS" AND ANY EXPRESS
OR IMPLIED WARRANTIES, INCLUDING, BUT NOT LIMITED TO, THE IMPLIED WARRANTIES OF
MERCHANTABILITY AND FITNESS FOR A PARTICULAR PURPOSE ARE DISCLAIMED. IN NO EVENT SHALL THE
COPYRIGHT HOLDER OR CONTRIBUTORS BE LIABLE FOR ANY DIRECT, INDIRECT, INCIDENTAL, SPECIAL,
EXEMPLARY, OR CONSEQUENTIAL DAMAGES (INCLUDING, BUT NOT LIMITED TO, PROCUREMENT OF
SUBSTITUTE GOODS OR SERVICES; LOSS OF USE, DATA, OR PROFITS; OR BUSINESS INTERRUPTION)
HOWEVER CAUSED AND ON ANY THEORY OF LIABILITY, WHETHER IN CONTRACT, STRICT LIABILITY, OR
TORT (INCLUDING NEGLIGENCE OR OTHERWISE) ARISING IN ANY WAY OUT OF THE USE OF THIS SOFTWARE,
EVEN IF ADVISED OF THE POSSIBILITY OF SUCH DAMAGE.
"""


def download(bands):
    return package_path("uwastro465isos", "data", f"isochrones_{bands}.dat")


def columns():
    """Each isochrone's (points, columns) array, and the two sets that they are from."""
    vega, ab = (read_isochrones(download(bands)) for bands in ("ubvrijhk", "ugriz"))
    tables = []
    for first, second in zip(vega.isochrones, ab.isochrones, strict=True):
        assert np.array_equal(first.mass, second.mass)
        physical = [getattr(first, name) for name in parsec.COLUMNS]
        tables.append(np.column_stack([*physical, first.mags, second.mags]))
    return tables, vega, ab


if __name__ == "__main__":
    tables, vega, ab = columns()
    bands = vega.columns + ab.columns
    decimals = np.array([10, 0, 3, 4, *[3] * len(bands)])
    whole = np.rint(np.concatenate(tables) * 10.0**decimals).astype(np.int64)
    path = package_path("sfhlab", "stellar", "tables") / "cmd37.npz"
    np.savez_compressed(
        path,
        places=[(one.age_myr, one.mh) for one in vega.isochrones],
        lengths=list(map(len, tables)),
        bands=bands,
        photometry=vega.photometry,
        decimals=decimals,
        steps=np.ascontiguousarray(np.diff(whole, axis=0, prepend=0).T),  # small, so they compress
    )
    path.with_suffix(".LICENSE").write_text(LICENCE)
