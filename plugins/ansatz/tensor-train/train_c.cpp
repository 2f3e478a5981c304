// A train in C. The entries of a core lie as [pair][left][function][2], where a pair is two neighbouring indices of the
// right bond (four in single precision), padded with zeros. Each shape of core gets a kernel of its own, whose one
// inner loop runs over a pair. So it reads its core from front to back, and vectorises at -O2 on any CPU.

#include <fmt/format.h>

#include "axes.hpp"
#include "bellman/approximation/c_pieces.hpp"
#include "train.hpp"

namespace bellman::train {
namespace {

class CoreWriter {
 public:
  CoreWriter(CSource& source, const CoreShape& shape, const PowerCore& core)
      : source_(source), shape_(shape), core_(core), width_(source.is_single() ? 4 : 2) {}

  int padded() const { return (core_.out + width_ - 1) / width_ * width_; }

  /// Four numbers that say where the basis holds, and then the entries.
  void append(std::vector<double>& data) const {
    const Interval range = range_of(shape_);
    data.insert(data.end(), {range.low, range.high, 0, 0});
    for (int first = 0; first < core_.out; first += width_) {
      for (int entry = 0; entry < core_.in * core_.size; ++entry) {
        for (int b = first; b < first + width_; ++b)
          data.push_back(b < core_.out ? core_.coefficients[b * core_.in * core_.size + entry] : 0);
      }
    }
  }

  /// next = left K(z), and slope = left K'(z) if asked. K(z) itself goes to `matrix`.
  std::string forward(bool with_slope) const {
    std::string rows;
    for (int a = 0; a < core_.in; ++a) {
      rows += core_.basis != nullptr ? basis_entry(a, with_slope) : polynomial_entry(a, with_slope);
      const char* const sign = a == 0 ? "=" : "+=";
      rows += fmt::format("      matrix[{} + j] = entry;\n      sum {} left[{}] * entry;\n", a * width_, sign, a);
      if (with_slope) rows += fmt::format("      slope_sum {} left[{}] * derivative;\n", sign, a);
    }
    return source_.function(
        "void core(const real *restrict c, real z, const real *restrict left, real *restrict next, "
        "real *restrict matrix, real *restrict slope)",
        R"(
$functions  for (int b = 0; b < $padded; b += $width, c += $entries, matrix += $kept) {
    for (int j = 0; j < $width; ++j) {
      real entry, sum$more;
$rows      next[b + j] = sum;
$keep    }
  })",
        {{"functions", core_.basis != nullptr ? basis_functions() : powers(with_slope)},
         {"padded", padded()},
         {"width", width_},
         {"entries", core_.in * core_.size * width_},
         {"kept", core_.in * width_},
         {"more", with_slope ? ", derivative, slope_sum" : ""},
         {"rows", rows},
         {"keep", with_slope ? "      slope[b + j] = slope_sum;\n" : ""}});
  }

  /// previous = K(z) right. It returns slope . right if asked.
  std::string backward(bool with_slope) const {
    const auto product = [&](const std::string& row, int stride) {
      std::string sum;
      for (int b = 0; b < core_.out; ++b)
        sum += fmt::format("{}{}[{}] * right[{}]", b > 0 ? " + " : "", row, b / width_ * stride + b % width_, b);
      return sum;
    };
    return source_.function(
        "real core_back(const real *restrict matrix, const real *restrict slope, const real *restrict right, "
        "real *restrict previous)",
        R"(
  for (int a = 0; a < $in; ++a, matrix += $width) previous[a] = $row;
  return $derivative;)",
        {{"in", core_.in},
         {"width", width_},
         {"row", product("matrix", core_.in * width_)},
         {"derivative", with_slope ? product("slope", width_) : "0"}});
  }

 private:
  std::string coefficient(int a, int k) const { return fmt::format("c[{} + j]", (a * core_.size + k) * width_); }

  /// With a slope, p_k is the k-th power of z within its reach. Without, it is that power continued along its tangent.
  std::string powers(bool with_slope) const {
    if (core_.size == 1) return "  c += 4;\n";
    std::string code = "  const real inside = CLAMP(z, c[0], c[1]), beyond = z - inside;\n";
    for (int k = 1; k < core_.size - 1; ++k)
      code += fmt::format("  const real p{} = inside{};\n", k, k > 1 ? fmt::format(" * p{}", k - 1) : "");
    for (int k = 1; !with_slope && k < core_.size; ++k) {
      code += fmt::format("  const real phi{0} = (inside + {0} * beyond){1};\n", k,
                          k > 1 ? fmt::format(" * p{}", k - 1) : "");
    }
    return code + "  c += 4;\n";
  }

  // The terms c_k z^(k-1), summed from the top, give (K - c_0) / z. The sum of those partial sums is K'.
  std::string polynomial_entry(int a, bool with_slope) const {
    if (!with_slope || core_.size == 1) {
      std::string sum = coefficient(a, 0);
      for (int k = 1; k < core_.size; ++k) sum += fmt::format(" + {} * phi{}", coefficient(a, k), k);
      return fmt::format("      entry = {};\n{}", sum, with_slope ? "      derivative = 0;\n" : "");
    }
    std::string code;
    for (int k = core_.size - 1; k > 0; --k) {
      code +=
          fmt::format("      derivative {0} entry {0} {1}{2};\n", k == core_.size - 1 ? "=" : "+=", coefficient(a, k),
                      k > 1 ? fmt::format(" * p{}", k - 1) : "");
    }
    return code + fmt::format("      entry = {} + inside * entry + beyond * derivative;\n", coefficient(a, 0));
  }

  std::string basis_functions() const {
    const Basis& basis = *core_.basis;
    if (basis.kind() == BasisKind::spline) {
      return fmt::format("  real values[{0}], slopes[{0}];\n  c += 4 + {1} * {2}(c, z, values, slopes);\n",
                         basis.band() + 1, width_,
                         write_splines_c(source_, basis.size() - basis.spline_degree(), basis.spline_degree()));
    }
    return fmt::format("  real values[{0}], slopes[{0}];\n  {1}(c, z, values, slopes);\n  c += 4;\n", basis.size(),
                       write_raw_c(source_, shape_));
  }

  std::string basis_entry(int a, bool with_slope) const {
    const auto sum = [&](const char* name, const char* functions) {
      std::string code;
      for (int k = 0; k <= core_.basis->band(); ++k)
        code += fmt::format("      {} {} {} * {}[{}];\n", name, k == 0 ? "=" : "+=", coefficient(a, k), functions, k);
      return code;
    };
    return sum("entry", "values") + (with_slope ? sum("derivative", "slopes") : "");
  }

  CSource& source_;
  const CoreShape& shape_;
  const PowerCore& core_;
  int width_;
};

}  // namespace

std::string Train::write_c_in_coordinates(CSource& source, const Slopes& needed) const {
  const auto first_needed = std::ranges::find(needed, true) - needed.begin();
  std::vector<double> data;
  std::string forward;
  std::string backward;
  int kept = 0;
  int widest = 0;
  for (int i = 0; i < shape_->cores(); ++i) {
    const CoreWriter writer(source, (*shape_)[i], cores_[i]);
    const std::string saved = fmt::format("kept + {}, kept + {}", kept + writer.padded(), kept);
    forward += fmt::format("  {}(c + {}, z[{}], bond[{}], bond[{}], {});\n", writer.forward(needed[i]), data.size(), i,
                           i % 2, 1 - i % 2, saved);
    const std::string back =
        fmt::format("{}({}, bond[{}], bond[{}])", writer.backward(needed[i]), saved, 1 - i % 2, i % 2);
    backward.insert(0, fmt::format("  gradient[{}] = {};\n", i, i < first_needed ? "0" : back));
    writer.append(data);
    kept += writer.padded() * (cores_[i].in + 1);
    widest = std::max(widest, writer.padded());
  }
  const std::string train = source.function("real train(const real *c, const real *z, real *gradient)", R"(
  real bond[2][$widest], kept[$kept], value;
  bond[0][0] = 1;
$forward  value = bond[$last][0];
  if (!gradient) return value;
  bond[$last][0] = 1;
$backward  return value;)",
                                            {{"widest", widest},
                                             {"kept", kept},
                                             {"forward", forward},
                                             {"backward", backward},
                                             {"last", shape_->cores() % 2}});
  return source.function("real train_at(const real *z, real *gradient)", "\n  return $train($cores, z, gradient);",
                         {{"train", train}, {"cores", source.numbers(data)}});
}

}  // namespace bellman::train
