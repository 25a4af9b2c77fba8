"""The axes of a colour-magnitude diagram, and catalogues of stars on them."""
