"""Each quantity under the name that papers give it, with its unit."""

import re

from sfhlab.settings.definitions import PER_REGION

HEADINGS = {
    "time_myr": "time (Myr)",
    "width_myr": "width (Myr)",
    "fraction": "mass fraction",
    "age_myr": "age (Myr)",
    "peak_myr": "peak (Myr)",
    "spread_myr": "spread (Myr)",
    "star_fraction": "share of the stars",
    "mass_fraction": "share of the mass",
    "main_age_myr": "main age (Myr)",
    "median_age_myr": "median age (Myr)",
    "t50_myr": "t50 (Myr ago)",
    "t90_myr": "t90 (Myr ago)",
    "mass_formed_msun": "mass formed (Msun)",
    "mass_now_msun": "mass today in living stars (Msun)",
    "recent_rate_msun_yr": "recent SFR (Msun/yr)",
    "av": "A_V (mag)",
    "mh": "[M/H]",
    "feh": "[Fe/H]",
    "z": "Z",
    "mh_now": "present-day [M/H] of the age-metallicity relation",
    "mh_steady_rise": "linear enrichment over 14 Gyr (dex)",
    "mh_early_rise": "early enrichment (dex)",
    "mh_spread": "intrinsic [M/H] spread (dex)",
    "differential_av": "differential A_V (mag)",
    "young_av": "differential A_V of young stars (mag)",
    "depth_pc": "line-of-sight depth (pc)",
    "imf_tilt": "change in the IMF slope",
    "stragglers": "blue straggler fraction",
    "alpha": "Dirichlet concentration",
    "field_share": "field star fraction",
    "young_field_share": "fraction in a local field of 50 Myr to 1.5 Gyr",
    "old_field_share": "fraction in a local field of 1.5 to 10 Gyr",
    "outlier_share": "outlier fraction",
    "foreground_share": "foreground star fraction",
    "blue_branch_share": "blue horizontal branch fraction",
    "field_av": "extra A_V of the field (mag)",
    "field_tilt": "field luminosity function slope (per mag)",
    "excess_error": "fractional error inflation",
    "scatter": "intrinsic scatter (mag)",
    "cool_scatter": "extra scatter of cool stars (mag)",
    "completeness_limit": "50% completeness limit (mag)",
    "completeness_scale": "completeness width (mag)",
    "completeness_fading": "completeness width (mag)",
    "ln_error_at_half_complete": "ln of the error at 50% completeness",
    "error_growth": "slope of ln error (per mag)",
    "error_tail": "fraction of stars with larger errors",
}
PATTERNS = {
    r"half_complete_(.+)": r"50% completeness limit in \1 (mag)",
    r"ln_error_(.+)_at_(.+)": r"ln of the error in \1 at \2 mag",
}


def split_region(name: str) -> tuple[str, str]:
    """`av in UCL-1` as the parameter and its region, which is empty for any other name."""
    parameter, _, region = name.partition(" in ")
    return (parameter, region) if parameter in PER_REGION else (name, "")


def heading(name: str) -> str:
    """Such as `A_V (mag)` for `av`."""
    if name in HEADINGS:
        return HEADINGS[name]
    parameter, region = split_region(name)
    if region:
        words, bracket, unit = heading(parameter).partition(" (")
        return f"{words} in {region}{bracket}{unit}"
    if found := re.fullmatch(r"episode_(\d+)_(.+)", name):
        return f"episode {found[1]} {heading(found[2])}"
    for pattern, words in PATTERNS.items():
        if found := re.fullmatch(pattern, name):
            return found.expand(words)
    return name.replace("_", " ")
