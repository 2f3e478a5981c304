#pragma once

#include <complex>
#include <memory>
#include <vector>

#include "bellman/base/matrix.hpp"

namespace bellman {

/// c (z - a)^-1 b on the unit circle, for as many outputs as inputs. Threads may share it.
class FrequencyResponse {
 public:
  using Numbers = std::vector<std::complex<double>>;

  /// @throws NumericalError where LAPACK gives up, as do the calls below.
  FrequencyResponse(const Matrix& a, const Matrix& b, const Matrix& c);

  Numbers poles() const;
  /// Each at z = exp(i frequency).
  Numbers diagonal(double frequency) const;
  Numbers eigenvalues(double frequency) const;

 private:
  struct Form;
  std::shared_ptr<const Form> form_;
};

}  // namespace bellman
