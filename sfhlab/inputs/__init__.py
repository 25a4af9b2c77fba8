"""From the files that some settings name, to stars with their regions."""
