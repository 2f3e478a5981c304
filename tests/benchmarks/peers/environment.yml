name: bellman-peers
channels:
  - conda-forge
  - nodefaults
dependencies:
  - casadi
  - crocoddyl
  - do-mpc
  - python >=3.11
  - pytorch-cpu
