# A real galaxy from a binned CMD, with rising metallicity and with its errors inferred.
notebook: galaxy.ipynb
needs:
  - aquarius/results_obshess.txt
seed: 1
