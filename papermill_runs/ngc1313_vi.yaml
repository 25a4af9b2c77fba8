# NGC 1313-F3-1 in V and V-I alone. As it is, this fits a simulated stand-in: see ngc1313.yaml.
notebook: paper_cluster.ipynb
filters: VI
seed: 1
