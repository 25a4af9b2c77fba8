# A real association by its groups, with each star at its own distance and each group's own dust.
# The quick profile, which CI runs, fits four of the twelve groups with one short chain.
notebook: association.ipynb
needs:
  - sco_cen/damiani_members.txt
seed: 1
