"""Stellar models: isochrones, filters, extinction and the initial mass function."""

from sfhlab.stellar.columns import filter_resolver
from sfhlab.stellar.dust import dust_weights
from sfhlab.stellar.filters import filter_names, resolve_filter
from sfhlab.stellar.imf import IMF
from sfhlab.stellar.isochrones import read_isochrones
from sfhlab.stellar.libraries import LIBRARIES
from sfhlab.stellar.metallicity import z_to_mh
from sfhlab.stellar.models import StellarModels, load_models
from sfhlab.stellar.strips import Strip

__all__ = [
    "IMF",
    "LIBRARIES",
    "StellarModels",
    "Strip",
    "dust_weights",
    "filter_names",
    "filter_resolver",
    "load_models",
    "read_isochrones",
    "resolve_filter",
    "z_to_mh",
]
