# NGC 1313-F3-1 in B, V and I alone. As it is, this fits a simulated stand-in: see ngc1313.yaml.
notebook: paper_cluster.ipynb
filters: BVI
seed: 1
