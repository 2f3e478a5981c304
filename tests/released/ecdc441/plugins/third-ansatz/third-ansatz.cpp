#include <bellman/approximation/ansatz.hpp>
#include <bellman/model/system.hpp>

using namespace bellman;

namespace {

/// v(z) = c_0 + sum over i <= j of c_ij z_i z_j. It is linear in c, so the regressor least-squares fits it.
class Quadratic final : public Approximation, LinearView {
 public:
  Quadratic(std::shared_ptr<const Coordinates> coordinates, Vector c)
      : Approximation(std::move(coordinates)), c_(std::move(c)) {}

  // A block holds eight states, and a Lanes one number for each of them.
  Lanes evaluate_in_coordinates(ConstBlock z, Block gradient) const override {
    Lanes value = c_[0];
    gradient.fill(0.0);
    for (int j = 0, n = 1; j < z.size(); ++j) {
      for (int i = 0; i <= j; ++i, ++n) {
        value += c_[n] * z[i] * z[j];
        if (gradient.empty()) continue;
        gradient[i] += c_[n] * z[j];
        gradient[j] += c_[n] * z[i];
      }
    }
    return value;
  }

  void features(ConstBlock z, Block values, Block slopes) const override {
    values[0] = 1.0;
    slopes.fill(0.0);
    for (int j = 0, n = 1; j < z.size(); ++j) {
      for (int i = 0; i <= j; ++i, ++n) {
        values[n] = z[i] * z[j];
        if (slopes.empty()) continue;
        slopes[i * values.size() + n] += z[j];
        slopes[j * values.size() + n] += z[i];
      }
    }
  }

  const LinearView* linear_view() const override { return this; }
  const Vector& parameters() const override { return c_; }
  std::shared_ptr<const Approximation> with_parameters(Vector c) const override {
    return std::make_shared<Quadratic>(coordinates(), std::move(c));
  }
  void save(Archive& archive) const override { archive.put_vector("c", c_); }

 private:
  Vector c_;
};

}  // namespace

class ThirdAnsatzAnsatz final : public Ansatz {
 public:
  static constexpr auto help = "Quadratic forms plus a constant";

  void options(Options& options) override { coordinates_.options(options); }
  std::vector<View> views() const override { return {View::linear}; }

  std::shared_ptr<const Approximation> initial(const Batch& samples) const override {
    return std::make_shared<Quadratic>(std::make_shared<Coordinates>(coordinates_.build(system(), samples)),
                                       Vector::Zero(terms()));
  }
  std::shared_ptr<const Approximation> load(const Archive& archive,
                                            std::shared_ptr<const Coordinates> coordinates) const override {
    return std::make_shared<Quadratic>(std::move(coordinates), archive.get_vector("c", terms()));
  }

 private:
  void prepare() override { coordinates_.prepare(system()); }
  int terms() const { return 1 + system().states() * (system().states() + 1) / 2; }

  CoordinateChoice coordinates_;
};

BELLMAN_PLUGIN("third-ansatz", ThirdAnsatzAnsatz)
