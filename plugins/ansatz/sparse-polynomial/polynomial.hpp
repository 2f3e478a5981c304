#pragma once

#include "bellman/approximation/ansatz.hpp"
#include "terms.hpp"

namespace bellman::sparse {

/// A coefficient for each candidate term. Only the terms whose coefficient is not zero are evaluated and saved.
class Polynomial : public Approximation, LinearView {
 public:
  Polynomial(std::shared_ptr<const Coordinates> coordinates, std::shared_ptr<const Terms> candidates,
             Vector coefficients);
  static std::shared_ptr<const Polynomial> load(const Archive& archive, std::shared_ptr<const Coordinates> coordinates);

  Lanes evaluate_in_coordinates(ConstBlock z, Block gradient) const override {
    return selected_->sum(selected_coefficients_, z, gradient);
  }
  std::string write_c_in_coordinates(CSource& source, const Slopes& /*needed*/) const override {
    return selected_->tree(selected_coefficients_).write_c(source);
  }
  const Vector& parameters() const override { return coefficients_; }
  std::shared_ptr<const Approximation> with_parameters(Vector parameters) const override {
    return std::make_shared<Polynomial>(coordinates(), candidates_, std::move(parameters));
  }
  /// v = sum of coefficients[n] times the product of phi_degrees[n, i](z_i). See Terms for `basis` and `reach`.
  void save(Archive& archive) const override;

  const LinearView* linear_view() const override { return this; }
  void features(ConstBlock z, Block values, Block slopes) const override;
  bool add_normal_equations(const LossTerm& term, Workers& workers, NormalEquations& equations) const override;

 protected:
  const std::shared_ptr<const Terms>& candidates() const { return candidates_; }

 private:
  std::shared_ptr<const Terms> candidates_;
  Vector coefficients_;
  std::shared_ptr<const Terms> selected_;
  Vector selected_coefficients_;
};

}  // namespace bellman::sparse
