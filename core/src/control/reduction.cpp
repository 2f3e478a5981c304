#include "control/reduction.hpp"

#include "analysis/measures.hpp"

namespace bellman::fem {
namespace {

/// With a time and a control below each, as ProblemDefinition::reduce takes them. The first is the centre.
Matrix points_of(const System& full, const Matrix& samples) {
  Random random(3);
  Matrix points = Matrix::Zero(samples.rows() + 1 + full.controls(), samples.cols());
  points.topRightCorner(samples.rows(), samples.cols() - 1) = samples.rightCols(samples.cols() - 1);
  for (Eigen::Index n = 0; n < points.cols(); ++n) {
    points(samples.rows(), n) =
        n % kLanes == 0 ? full.setup().time_at(random.uniform()) : points(samples.rows(), n - 1);
    for (int j = 0; j < full.controls(); ++j) {
      const double reach = n > 0 ? full.scales().controls[j] * random.uniform(-1, 1) : 0;
      points(samples.rows() + 1 + j, n) = full.control_set().nearest(j, full.steady().control[j] + reach)[0];
    }
  }
  return points;
}

class ProjectedSampler final : public Sampler {
 public:
  explicit ProjectedSampler(std::shared_ptr<const Sampler> inner) : inner_(std::move(inner)) {}

  int count() const override { return inner_->count(); }
  void fill(const Random& stream, int first, Batch& states) const override {
    workers().for_each(states.blocks(), [&](int b) {
      Batch full(states.used_lanes(b), context().reduction->full->states());
      inner_->fill(stream, first + b * kLanes, full);
      context().reduction->project(full.block(0), states.block(b));
    });
  }

 private:
  std::shared_ptr<const Sampler> inner_;
};

}  // namespace

Reduction::Reduction(std::shared_ptr<const System> model, Projection projection, const Matrix& samples,
                     int least_substeps)
    : full(std::move(model)),
      offset(projection.test.transpose() * projection.centre),
      domain_(samples.rows(), 2),
      equations_(full->definition().reduce(projection, points_of(*full, samples))) {
  constexpr double kSafeShare = 0.8;
  constexpr double kMostExplicit = 16;
  test = std::move(projection.test);
  domain_ << samples.rowwise().minCoeff(), samples.rowwise().maxCoeff();
  Model small = reduced_model();
  TimeGrid time = full->time();
  const double needed =
      small.setup().is_discrete() ? 1 : std::ceil(time.step / (kSafeShare * rk4_step_limit(small, small.reference(0))));
  time.integrator = needed > kMostExplicit ? Integrator::rosenbrock : Integrator::rk4;
  time.substeps = std::max(least_substeps, needed > kMostExplicit ? 1 : static_cast<int>(needed));
  reduced = std::make_shared<System>(std::move(small), time);
}

Reduction::Reduction(std::shared_ptr<const System> model, const Archive& archive)
    : full(std::move(model)),
      offset(archive.get_vector("offset")),
      domain_(archive.get_matrix("domain", offset.size(), 2)),
      equations_(archive.get_folder("equations")) {
  test = archive.get_matrix("test", offset.size(), full->states()).transpose();
  TimeGrid time = full->time();
  time.substeps = archive.get_integers("substeps", 1, 1, 1 << 20)[0];
  time.integrator = archive.get_integers("is_stiff", 1, 0, 1)[0] == 1 ? Integrator::rosenbrock : Integrator::rk4;
  reduced = std::make_shared<System>(reduced_model(), time);
}

void Reduction::save(Archive& archive) const {
  archive.put_matrix("test", test.transpose());
  archive.put_vector("offset", offset);
  archive.put_matrix("domain", domain_);
  archive.put_folder("equations", equations_);
  archive.put_integers("substeps", {reduced->time().substeps});
  archive.put_integers("is_stiff", {reduced->time().integrator == Integrator::rosenbrock ? 1 : 0});
}

Model Reduction::reduced_model() const {
  const Setup& whole = full->setup();
  const bool is_discrete = whole.is_discrete();
  Setup setup{.states = numbered("a", static_cast<int>(domain_.rows())),
              .controls = whole.controls,
              .horizon = is_discrete ? 0 : whole.horizon,
              .bounds = whole.bounds,
              .failure_cost = whole.failure_cost,
              .constraints = whole.constraints,
              .terminal_constraints = whole.terminal_constraints,
              .terminal_equalities = whole.terminal_equalities,
              .periods = {0},
              .discount_rate = is_discrete ? 0 : whole.discount_rate,
              .steps = whole.steps,
              .discount_factor = whole.discount_factor,
              .jumps_in_time = whole.jumps_in_time,
              .is_reduced = true};
  for (std::string& name : setup.states) name = "mode " + name.substr(1);
  for (const auto& range : domain_.rowwise()) setup.domain.push_back({range[0], range[1]});
  if (!full->steady().state.isZero(0)) setup.reference = {0};
  return Model(full->definition().reduced_definition(equations_, setup));
}

void Reduction::project(ConstBlock x, Block a) const {
  constexpr int kSlab = 256;  // of x, which then stays in the cache for all of a
  const dense::LaneProduct multiply = full->definition().lane_product();
  Scratch scratch;
  const Block part = scratch.take(a.size());
  for (int i = 0; i < a.size(); ++i) a[i] = -offset[i];
  for (int first = 0; first < x.size(); first += kSlab) {
    multiply(&test(first, 0), test.rows(), 1, x.slice(first, std::min(kSlab, x.size() - first)), part);
    for (int i = 0; i < a.size(); ++i) a[i] += part[i];
  }
}

std::shared_ptr<const Sampler> on_reduced_model(std::shared_ptr<const Sampler> sampler, const Context& context) {
  const auto projected = std::make_shared<ProjectedSampler>(std::move(sampler));
  projected->attach(context);
  return projected;
}

}  // namespace bellman::fem
