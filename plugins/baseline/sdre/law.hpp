#pragma once

#include <array>

#include "bellman/control/controller.hpp"
#include "bellman/expr/machine/program.hpp"
#include "lane_riccati.hpp"

namespace bellman::sdre {

/// What is the same at every state, in  z = ((x - centre) / scales, 1)  and  w = u - steady control.
struct Frame {
  /// @param sampled  takes a whole step, with the control held, in place of the rates.
  Frame(const System& system, bool sampled);

  bool is_sampled;
  Vector centre;
  Vector scales;
  Matrix state_cost;  ///< The cost is  z' state_cost z + 2 w' cross z + w' weight w.
  Matrix cross;
  Matrix weight;
  Matrix inverse_weight;
  Matrix direct;    ///< weight^-1 cross.
  Matrix terminal;  ///< Not discounted.
  Matrix metric;    ///< A definite form near the state's cost.
  double fading;    ///< For the discount: a factor on each step's dynamics, or else a rate that they lose.
};

inline constexpr std::array kGaussNodes{0.06943184420297371, 0.33000947820757187, 0.6699905217924281,
                                        0.9305681557970263};
inline constexpr std::array kGaussWeights{0.17392742256872692, 0.32607257743127305, 0.32607257743127305,
                                          0.17392742256872692};
inline constexpr int kMostRounds = 40;
inline constexpr double kSettled = 1e-8;
/// Where |z|^2 is below this, the terms of rank one fade, since rounding would rule them.
inline constexpr double kNearCentre = 1e-7;

class StateDependent final : public online::Law {
 public:
  /// @param own  the problem's factorisation, if that is to be used.
  StateDependent(std::shared_ptr<const System> system, Frame frame, std::optional<expr::Formulas> own);

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override;
  std::int64_t parameters() const override { return 0; }
  void save(Archive& /*archive*/) const override {}
  std::string write_c(CSource& source, const Slopes& needed) const override;

  /// Writes A, row after row, in the problem's units.
  /// @return by what share  A (x - centre)  missed the change of the rates before it was mended.
  Lanes factorise(double t, ConstBlock z, Block a, Block drift) const;

 private:
  /// The rates or the next state, and after them the cost, under the steady control. The Jacobian may be empty.
  void expand(double t, ConstBlock x, Block values, Block jacobian) const;
  Block state_at(ConstBlock z, double share, Scratch& scratch) const;
  /// @param b  receives the states x controls.
  void freeze(double t, ConstBlock z, const LaneMap& map, Block b) const;
  /// The value's matrix: at t, or if it is sampled, a step later.
  void solve(double t, const LaneMap& map, Block value) const;

  std::shared_ptr<const System> system_;
  Frame frame_;
  std::optional<expr::Formulas> own_;
  expr::Program own_program_;
};

}  // namespace bellman::sdre
