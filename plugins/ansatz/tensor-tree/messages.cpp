// A message is (v, b, M), as on a bond of the train. A coordinate sends  (phi, w1 g phi', w1 phi' phi'^T).  With X and
// Y the derivatives of a node's vector in its two others, it passes on
//     b = X b_x + Y b_y,     M = X M_x X^T + Y M_y Y^T.
// With P = v v^T on each of its three legs, a sample adds to the node's normal equations
//     (w0 P + M) x P x P  +  P x M x P  +  P x P x M,         (w0 y v + b) x v x v  +  v x b x v  +  v x v x b.
// All factors are symmetric, so the train's kernel sums them in pairs. In a term with a direction, b is the derivative
// of v along it, and the features are the second sum without its first part.

#include "messages.hpp"

#include "../tensor-train/axes.hpp"
#include "../tensor-train/moment_layout.hpp"

namespace bellman::tucker {
namespace {

using train::pair_index;
using train::pairs;

/// Adds X b and X M X^T of a message with n entries. X has a row for each of the `out` entries of the result.
void add_carried(const Lanes* x, int n, ConstBlock from, int out, Block to) {
  std::array<Lanes, train::kMaxSize> row;  // M X_p
  for (int p = 0, pair = 2 * out; p < out; ++p) {
    const ConstBlock own(x + p * n, n);
    to[out + p] += dot(own, from.slice(n, n));
    for (int a = 0; a < n; ++a) {
      Lanes sum = 0.0;
      for (int c = 0; c < n; ++c) sum += from[2 * n + pair_index(a, c)] * own[c];
      row[a] = sum;
    }
    for (int q = 0; q <= p; ++q) to[pair++] += dot({x + q * n, n}, {row.data(), n});
  }
}

std::size_t matrix_moments(const Node& node) {
  return std::size_t{1} * pairs(node.sizes[0]) * pairs(node.sizes[1]) * pairs(node.sizes[2]);
}

}  // namespace

void Messages::begin(const LossTerm& data) {
  data_ = &data;
  for (int n = 0; n < layout_.root(); ++n)
    edges_[n].reshape(data.z.count(), 2 * layout_.size(n) + pairs(layout_.size(n)));
  for (auto i = std::ssize(transforms_); i < layout_.leaves(); ++i)
    transforms_.push_back(train::transform_of(layout_.axes(), static_cast<int>(i)));
}

ConstBlock Messages::message(int edge, int block, Scratch& scratch) const {
  if (edge < layout_.root()) return edges_[edge].block(block);
  const int n = layout_.size(edge);
  const Block result = scratch.zeros(2 * n + pairs(n));
  result[0] = 1.0;
  if (edge == layout_.root() || edge == layout_.unit_edge()) return result;

  const int i = edge - layout_.nodes();
  const Block raw = scratch.take(2 * n);
  const Block slopes = result.slice(n, n);
  train::evaluate_raw(layout_.axes()[i], data_->z.block(block)[i], raw.data(), raw.data() + n);
  multiply(transforms_[i].data(), 1, n, raw.slice(0, n), result.slice(0, n));
  if (!data_->has_gradient() && !data_->has_direction()) return result;
  multiply(transforms_[i].data(), 1, n, raw.slice(n, n), slopes);
  const Lanes weight =
      data_->gradient_weight.block(block)[0] * (data_->slope_weights.size() > 0 ? data_->slope_weights[i] : 1);
  for (int a = 0, pair = 2 * n; a < n; ++a) {
    for (int c = 0; c <= a; ++c) result[pair++] = weight * slopes[a] * slopes[c];
  }
  const Lanes factor =
      data_->has_direction() ? data_->direction.block(block)[i] : weight * data_->gradient.block(block)[i];
  for (Lanes& each : slopes) each *= factor;
  return result;
}

void Messages::carry(const Node& node, int leg, const Matrix& tensor, train::Chunk chunk) {
  const int first = leg == 0 ? 1 : 0;
  const int second = leg == 2 ? 1 : 2;
  const int nx = node.sizes[first];
  const int ny = node.sizes[second];
  const int out = node.sizes[leg];
  for (int s = chunk.first; s < chunk.last; ++s) {
    Scratch scratch;
    const ConstBlock x = message(node.edges[first], s, scratch);
    const ConstBlock y = message(node.edges[second], s, scratch);
    const Block in_x = scratch.take(out * nx);
    const Block in_y = scratch.zeros(out * ny);
    const Block to = edges_[node.edges[leg]].block(s);
    to.fill(0.0);
    const double* entry = tensor.data();
    for (int p = 0; p < out; ++p) {
      for (int a = 0; a < nx; ++a) {
        Lanes sum = 0.0;
        for (int b = 0; b < ny; ++b, ++entry) {
          sum += *entry * y[b];
          in_y[p * ny + b] += *entry * x[a];
        }
        in_x[p * nx + a] = sum;
        to[p] += sum * x[a];
      }
    }
    add_carried(in_x.data(), nx, x, out, to);
    add_carried(in_y.data(), ny, y, out, to);
  }
}

std::size_t Messages::sum_size(const Node& node) const {
  return node.entries() +
         (data_->has_direction() ? std::size_t{1} * node.entries() * node.entries() : matrix_moments(node));
}

void Messages::accumulate(const Node& node, train::Chunk chunk, std::span<double> sums) const {
  if (data_->has_direction()) return accumulate_directions(node, chunk, sums);
  Scratch scratch;
  // On each leg, the rows of the vector come first, and then those of its pairs.
  const auto rows = [&](int leg) { return train::Rows(scratch, node.sizes[leg] + pairs(node.sizes[leg])); };
  const std::array plain{rows(0), rows(1), rows(2)};
  const std::array carried{rows(0), rows(1), rows(2)};
  const int blocks = chunk.last - chunk.first;
  for (int leg = 0; leg < 3; ++leg) {
    const int n = node.sizes[leg];
    for (int at = 0; at < blocks; ++at) {
      Scratch room;
      const ConstBlock own = message(node.edges[leg], chunk.first + at, room);
      const Lanes weight = leg == 0 ? data_->value_weight.block(chunk.first + at)[0] : 0.0;
      const auto put = [&](int row, const Lanes& factor, const Lanes& times) {
        plain[leg](row, at) = factor;
        carried[leg](row, at) = own[n + row] + times * factor;
      };
      for (int a = 0, row = n; a < n; ++a) {
        put(a, own[a], weight * data_->value.block(chunk.first + at)[0]);
        for (int c = 0; c <= a; ++c) put(row++, own[a] * own[c], weight);
      }
    }
  }
  const auto add = [&](const std::array<int, 3>& first, const std::array<int, 3>& count, double* moments) {
    const Lanes* const x = plain[0].from(first[0]);
    const Lanes* const y = plain[1].from(first[1]);
    train::add_function_moments({count[0], count[1], carried[0].from(first[0]), y, x, carried[1].from(first[1])},
                                plain[2].from(first[2]), count[2], blocks, moments);
    if (data_->has_gradient())
      train::add_function_moments({count[0], count[1], x, y}, carried[2].from(first[2]), count[2], blocks, moments);
  };
  add({}, node.sizes, sums.data());
  add(node.sizes, {pairs(node.sizes[0]), pairs(node.sizes[1]), pairs(node.sizes[2])}, sums.data() + node.entries());
}

void Messages::accumulate_directions(const Node& node, train::Chunk chunk, std::span<double> sums) const {
  const int n = node.entries();
  const auto [nx, ny, nz] = node.sizes;
  for (int s = chunk.first; s < chunk.last; ++s) {
    Scratch scratch;
    const ConstBlock x = message(node.edges[0], s, scratch);
    const ConstBlock y = message(node.edges[1], s, scratch);
    const ConstBlock z = message(node.edges[2], s, scratch);
    const Block features = scratch.take(n);
    for (int f = 0; f < n; ++f) {
      const int a = f / (ny * nz);
      const int b = f / nz % ny;
      const int c = f % nz;
      features[f] = (x[nx + a] * y[b] + x[a] * y[ny + b]) * z[c] + x[a] * y[b] * z[nz + c];
      const Lanes weighted = data_->value_weight.block(s)[0] * features[f];
      sums[f] += sum_of_lanes(weighted * data_->value.block(s)[0]);
      for (int g = 0; g <= f; ++g) sums[std::size_t{1} * (f + 1) * n + g] += sum_of_lanes(weighted * features[g]);
    }
  }
}

void Messages::assemble(const Node& node, std::span<const double> sums, NormalEquations& equations) const {
  const int n = node.entries();
  const auto [nx, ny, nz] = node.sizes;
  equations.right_side += Vector::Map(sums.data(), n);
  if (data_->has_direction()) {
    equations.matrix += RowMatrix::Map(sums.data() + n, n, n);
    return;
  }
  for (int column = 0; column < n; ++column) {
    for (int a = column / (ny * nz); a < nx; ++a) {
      for (int b = 0; b < ny; ++b) {
        const std::size_t first =
            std::size_t{1} * pair_index(a, column / (ny * nz)) * pairs(ny) + pair_index(b, column / nz % ny);
        const double* const moments = &sums[n + first * pairs(nz)];
        for (int c = 0; c < nz; ++c)
          equations.matrix((a * ny + b) * nz + c, column) += moments[pair_index(c, column % nz)];
      }
    }
  }
}

}  // namespace bellman::tucker
