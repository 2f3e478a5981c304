#pragma once

#include <utility>

#include "bellman/base/archive.hpp"
#include "bellman/base/lane_product.hpp"
#include "bellman/base/plugin.hpp"
#include "bellman/model/fused_step.hpp"
#include "bellman/model/parts.hpp"
#include "bellman/model/setup.hpp"

namespace bellman {

class CSource;
class Problem;
struct ProblemGraph;
namespace fem {
struct Projection;
}

/// For each entry of a gradient, whether exported code needs it. The others are still set, to any number.
using Slopes = std::vector<bool>;

/// The places (state, column) that a problem assigns in g or in sigma, in their order.
using GainEntries = std::vector<std::pair<int, int>>;

/// Where a problem's struct is written, and which of its members count.
struct ProblemSource {
  std::string file{};
  std::vector<std::string> members{};
};

/// Minimise  integral of l(t, x, u) dt + c_T(x(T))  subject to  x' = f(t, x, u):  a Setup, the parts that hold the
/// equations, and what only the whole can say. BELLMAN_PROBLEM makes one from a struct.
class ProblemDefinition : public Plugin {
 public:
  static constexpr Kind kind = Kind::problem;

  /// Called once, after the options are filled and before anything else.
  /// @throws OptionError
  virtual Setup prepare() = 0;
  /// They live as long as the problem.
  virtual ProblemParts problem_parts() const = 0;
  /// Null if Setup::outputs names states.
  virtual const online::OutputPart* output_part() const { return nullptr; }

  /// Whether the dynamics read  f(t, x) + g(t, x) u  and the running cost  c(t, x) + u'R(t)u,  with R positive
  /// definite. If not, the host reads neither c, R nor g.
  virtual bool is_affine_quadratic() const { return true; }
  /// Overwrites `state`, which holds Setup::reference, if the reference moves.
  virtual void reference(double /*t*/, Vector& /*state*/) const {}
  /// Called once, after `prepare`, if the host has found the reference.
  virtual void take_reference(const std::vector<double>& /*state*/) {}

  /// Null if it has none. It lives as long as the problem.
  virtual const discrete::FusedStep* fused_step() const { return nullptr; }

  /// The same problem, not yet prepared, with its kinks rounded off over this share of their arguments' sizes at these
  /// points. Null if it knows of none that are sharper.
  virtual std::unique_ptr<ProblemDefinition> rounded_definition(double /*share*/, ConstBlock /*x*/,
                                                                ConstBlock /*u*/) const {
    return nullptr;
  }
  /// For such a problem: where (x, u) lies on one of the rounded parts.
  virtual Mask is_near_kink(double /*t*/, ConstBlock /*x*/, ConstBlock /*u*/) const { return !Mask{}; }

  /// For a problem on a mesh: the numbers of a small one, whose rates are  test' velocity(centre + basis a).  If it
  /// gives none, the small one calls this one.
  /// @param samples  typical points in columns: a, the time, which eight in a row share, and the control. The first is
  /// at a = 0.
  virtual Archive reduce(const fem::Projection& /*projection*/, const Matrix& /*samples*/) const { return {}; }
  /// That small problem, not yet prepared. It must not outlive this one.
  /// @throws InputError if the numbers are damaged.
  virtual std::unique_ptr<ProblemDefinition> reduced_definition(const Archive& /*numbers*/,
                                                                const Setup& /*setup*/) const {
    return nullptr;
  }

  /// For `export`: its equations as a graph, or null. They are then traced.
  virtual const ProblemGraph* problem_graph() const { return nullptr; }
  /// For one that has a graph: the problem of other such equations, without noise and not yet prepared.
  virtual std::unique_ptr<ProblemDefinition> definition_of(const ProblemGraph& /*graph*/,
                                                           const Setup& /*setup*/) const {
    return nullptr;
  }
  /// f, l and then all the constraints, from x and then u, on variables that record what is done to them.
  virtual bool trace_equations(double /*t*/, In<Traced> /*point*/, Out<Traced> /*result*/) const { return false; }
  /// ProblemGraph::factorisation, into a result that starts at zero. It returns whether there is one.
  virtual bool trace_factorisation(In<Traced> /*x*/, Out<Traced> /*result*/) const { return false; }
  /// Whether the traces take the time from Traced::time(), so that one recording holds at every t.
  virtual bool traces_time() const { return false; }

  /// A problem is built for each instruction level, and lends this kernel to the controllers, which are not.
  virtual dense::LaneProduct lane_product() const { return &dense::multiply; }

  /// For the checks that name a slip. Each may say nothing.
  virtual GainEntries gain_entries(bool /*of_noise*/, double /*t*/, ConstBlock /*x*/) const { return {}; }
  virtual ProblemSource source() const { return {}; }
  virtual bool has_hand_written_adjoint() const { return true; }
  /// Throws an InputError with this message, at the place of the formula that is not finite here.
  virtual void blame_formula(double /*t*/, const Vector& /*x*/, const Vector& /*u*/,
                             const std::string& /*message*/) const {}
};

/// A problem that is all of its parts itself.
class OnePieceProblem : public ProblemDefinition,
                        public DynamicsPart,
                        public CostPart,
                        public ConstraintPart,
                        public NoisePart {
 public:
  ProblemParts problem_parts() const final { return {this, this, this, this}; }
};

}  // namespace bellman

#ifndef BELLMAN_BUNDLED  // what released plugins get through this header
#include "bellman/released/problem.hpp"
#endif
