#include "bellman/model/integration/rosenbrock.hpp"

namespace bellman {

RosenbrockTableau ros34pw2() {
  constexpr int kStages = RosenbrockTableau::kStages;
  constexpr double kGamma = 4.3586652150845900e-01;
  // The published form:  k_s = h f(x + sum alpha_sj k_j) + h J sum gamma_sj k_j,   next = x + sum b_s k_s.
  const Matrix alpha{{0, 0, 0, 0},
                     {8.7173304301691801e-01, 0, 0, 0},
                     {8.4457060015369423e-01, -1.1299064236484185e-01, 0, 0},
                     {0, 0, 1, 0}};
  const Matrix gamma{{kGamma, 0, 0, 0},
                     {-8.7173304301691801e-01, kGamma, 0, 0},
                     {-9.0338057013044082e-01, 5.4180672388095326e-02, kGamma, 0},
                     {2.4212380706095346e-01, -1.2232505839045147e+00, 5.4526025533510214e-01, kGamma}};
  const Matrix b{{2.4212380706095346e-01, -1.2232505839045147e+00, 1.5452602553351020e+00, kGamma}};

  // Substitute U = gamma k.
  const Matrix inverse = dense::solve(gamma, Matrix::Identity(kStages, kStages));
  const Matrix a = dense::product(alpha, inverse);
  const Matrix m = dense::product(b, inverse);
  RosenbrockTableau tableau{};
  tableau.gamma = kGamma;
  for (int s = 0; s < kStages; ++s) {
    tableau.node[s] = alpha.row(s).sum();
    tableau.m[s] = m(0, s);
    for (int j = 0; j < s; ++j) {
      tableau.a[s][j] = a(s, j);
      tableau.c[s][j] = -inverse(s, j);
    }
  }
  return tableau;
}

}  // namespace bellman
