#include "bellman/model/mesh.hpp"

namespace bellman::fem {
namespace {

void draw_field(const Model& model, const Field& field, const Roughness& roughness, std::span<Random> randoms,
                Block values) {
  constexpr double kWidestBand = 5;
  const Shapes& shapes = model.setup().mesh->shapes(field);
  Scratch scratch;
  const Block terms = scratch.take(static_cast<int>(shapes.wave_numbers.size()));
  Lanes peak;
  Lanes ceiling;
  for (int lane = 0; lane < kLanes; ++lane) {
    Random& random = randoms[lane];
    const double power = -random.uniform(roughness.min_decay, roughness.max_decay) - (shapes.dimension - 1) / 2.0;
    peak[lane] = roughness.scale * std::pow(random.uniform(), roughness.peak_exponent);
    ceiling[lane] = random.uniform() < roughness.plateau_share ? random.uniform(0.1, 1) : 1;
    // A series that decays has few large waves of middle length, so half of them are level up to some wave number.
    const double band = random.uniform() < 0.5 ? random.uniform(1, kWidestBand) : 0;
    for (int k = 0; k < terms.size(); ++k) {
      const double number = shapes.wave_numbers[k];
      terms[k][lane] =
          random.normal() * (band > 0 ? 1 / (1 + std::pow(number / band, 4)) : std::pow(1 + number, power));
    }
  }
  model.definition().lane_product()(shapes.values.data(), terms.size(), 1, terms, values);
  Lanes largest = 1e-300;
  for (const Lanes& value : values) largest = max(largest, abs(value));
  const Lanes factor = 1 / (ceiling * largest);
  for (int i = 0; i < values.size(); ++i) {
    const Interval& range = model.setup().domain[field.first + i];
    values[i] =
        range.middle() + roughness.amplitude.value_or(range.radius()) * peak * clamp(factor * values[i], -1.0, 1.0);
  }
}

}  // namespace

void draw_fields(const Model& model, const Roughness& roughness, const Random& stream, int first, Batch& states) {
  for (int b = 0; b < states.blocks(); ++b) {
    std::vector<Random> randoms;
    randoms.reserve(kLanes);
    for (int lane = 0; lane < kLanes; ++lane) randoms.push_back(stream.fork(first + b * kLanes + lane));
    int done = 0;
    const auto draw_numbers = [&](int end) {
      for (; done < end; ++done) {
        const Interval& range = model.setup().domain[done];
        for (int lane = 0; lane < kLanes; ++lane)
          states.block(b)[done][lane] = randoms[lane].uniform(range.low, range.high);
      }
    };
    for (const Field& field : model.setup().mesh->fields()) {
      draw_numbers(field.first);
      draw_field(model, field, roughness, randoms, states.block(b).slice(field.first, field.size));
      done += field.size;
    }
    draw_numbers(model.states());
  }
}

}  // namespace bellman::fem
