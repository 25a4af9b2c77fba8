# The workbench on simulated stars. Under papermill it leaves a static figure.
notebook: workbench.ipynb
settings:
  shape: gaussian
