# The paper's likelihood and sampler in plain NumPy, checked against the library on simulated stars.
notebook: method.ipynb
seed: 1
