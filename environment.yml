# micromamba create -f environment.yml, or the same with conda or mamba. Then, inside it:
#   pip install --no-build-isolation --no-deps .
name: bellman
channels:
  - conda-forge
  - nodefaults
dependencies:
  # Building
  - c-compiler
  - cxx-compiler
  - cmake >=3.25
  - git
  - ninja
  - pip
  - pybind11
  - python >=3.10
  - scikit-build-core >=1
  # Libraries
  - armadillo
  - cli11
  - d3 =5
  - eigen
  - fmt
  - libblas =*=*openblas
  - libboost-headers
  - libiconv
  - liblbfgs
  - libmatio
  - libzip
  - nlohmann_json
  - openblas =*=*pthreads*  # the OpenMP build would start threads inside each of ours
  - tbb-devel
  - tomlplusplus
  - xbyak
  - xsimd
  # The package and its examples
  - casadi
  - control
  - gymnasium >=1
  - numpy
  - pandas
  - pinocchio >=3.4
  - scikit-fem
  - scipy
  - sympy
