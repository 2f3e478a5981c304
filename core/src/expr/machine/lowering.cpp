#include "lowering.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>
#include <stdexcept>

namespace bellman::expr {

bool has_instructions(Op op) {
  return std::ranges::count(
             std::array{Op::add, Op::divide, Op::min, Op::max, Op::less, Op::less_equal, Op::equal, Op::select,
                        Op::guarded_multiply, Op::floor, Op::sin, Op::cos, Op::tan, Op::sqrt, Op::abs, Op::sign},
             op) > 0;
}

void Lowering::compute(const Step& step) {
  const int result = step.op == Op::add ? sum(step) : operation(step);
  values_[step.result] = result;
}

void Lowering::store(Id node, Address address) {
  emit(Code::store, value_of(node));
  instructions_.back().address = address;
}

int Lowering::emit(Code code, int a, int b, int c) {
  instructions_.push_back({code, {a, b, c}});
  return static_cast<int>(instructions_.size()) - 1;
}

int Lowering::constant(double value) {
  const auto [entry, is_new] = constants_.try_emplace(std::bit_cast<std::uint64_t>(value), instructions_.size());
  if (is_new) instructions_.push_back({.code = Code::constant, .value = value});
  return entry->second;
}

int Lowering::value_of(Id node) {
  if (graph_.is_constant(node)) return constant(graph_[node].value);
  const auto [entry, is_new] = values_.try_emplace(node, instructions_.size());
  if (is_new) instructions_.push_back({.code = Code::load, .address = addresses_[node]});
  return entry->second;
}

int Lowering::operation(const Step& step) {
  const Id first = step.operands[0];
  const int a = value_of(first);
  const int b = value_of(step.operands[1]);
  const int zero = constant(0);
  switch (step.op) {
    case Op::divide:
      return emit(Code::divide, a, b);
    case Op::min:
      return extreme(Code::min, first, step.operands[1]);
    case Op::max:
      return extreme(Code::max, first, step.operands[1]);
    case Op::less:
      return truth(step.result, Code::less, a, b);
    case Op::less_equal:
      return truth(step.result, Code::less_equal, a, b);
    case Op::equal:
      return truth(step.result, Code::equal, a, b);
    case Op::floor:
      return emit(Code::floor, a);
    case Op::sqrt:
      return emit(Code::sqrt, a);
    case Op::sin:
      return sine(first, 0);
    case Op::cos:
      return sine(first, 1);
    case Op::abs:
      return emit(Code::bit_and, a, constant(std::bit_cast<double>(~0ULL >> 1U)));
    case Op::tan: {
      const int above = sine(first, 0);
      return emit(Code::divide, above, sine(first, 1));
    }
    case Op::select: {
      const int mask = masks_.contains(first) ? masks_[first] : emit(Code::not_equal, a, zero);
      return emit(Code::blend, value_of(step.operands[2]), b, mask);
    }
    case Op::guarded_multiply: {
      const int mask = emit(Code::not_equal, a, zero);
      return emit(Code::bit_and, mask, emit(Code::multiply, a, b));
    }
    case Op::sign: {
      int result = emit(Code::multiply, a, zero);  // which keeps a NaN
      for (const auto& [low, high, sign] : {std::tuple{a, zero, constant(-1)}, {zero, a, constant(1)}})
        result = emit(Code::blend, result, sign, emit(Code::less, low, high));
      return result;
    }
    default:
      throw std::logic_error("this operation has no instructions");
  }
}

int Lowering::truth(Id node, Code comparison, int a, int b) {
  const int mask = masks_[node] = emit(comparison, a, b);
  return emit(Code::bit_and, mask, constant(1));
}

/// A NaN in either comes through. A full mask is one too.
int Lowering::extreme(Code code, Id a, Id b) {
  if (graph_.is_constant(b)) std::swap(a, b);
  const int first = value_of(a);
  const int result = emit(code, first, value_of(b));
  return graph_.is_constant(a) ? result : emit(Code::bit_or, result, emit(Code::unordered, first, first));
}

int Lowering::sum(const Step& step) {
  std::vector<Term> terms = step.linear;
  terms.insert(terms.end(), step.products.begin(), step.products.end());
  if (step.constant != 0 || terms.empty()) {
    int total = constant(step.constant);
    for (const Term& term : terms) total = add_term(total, term);
    return total;
  }
  // It begins with the term that takes the fewest instructions on its own.
  std::iter_swap(terms.begin(), std::ranges::min_element(terms, {}, [](const Term& term) {
                   return (term.factor == 1 ? 0 : 2) + (term.b == kNone ? 0 : 1);
                 }));
  int total = -1;
  for (const Term& term : terms) total = add_term(total, term);
  return total;
}

/// @param total  -1 for none.
int Lowering::add_term(int total, const Term& term) {
  const bool subtracts = total >= 0 && term.factor < 0;
  const double factor = subtracts ? -term.factor : term.factor;
  const Code fused = subtracts ? Code::subtract_product : Code::add_product;
  if (term.b == kNone) {
    if (total < 0) return scaled(term.a, factor);
    const int a = value_of(term.a);
    return factor == 1 ? emit(subtracts ? Code::subtract : Code::add, total, a)
                       : emit(fused, a, constant(factor), total);
  }
  // The multiple of an input is the more likely to be needed again.
  const bool scales_b = !multiples_.contains({term.a, factor}) &&
                        (multiples_.contains({term.b, factor}) || graph_[term.b].op == Op::input);
  const int a = scaled(scales_b ? term.b : term.a, factor);
  const int b = value_of(scales_b ? term.a : term.b);
  return total < 0 ? emit(Code::multiply, a, b) : emit(fused, a, b, total);
}

int Lowering::scaled(Id node, double factor) {
  const int plain = value_of(node);
  if (factor == 1) return plain;
  if (std::isnan(factor)) return constant(factor);
  const auto [entry, is_new] = multiples_.try_emplace({node, factor});
  if (is_new) entry->second = emit(Code::multiply, plain, constant(factor));
  return entry->second;
}

/// The series of the sine within half a turn, as in bellman::sin. Beyond 1e15, where an angle has no digits left, the
/// result is merely bounded.
int Lowering::sine(Id node, int quarters) {
  constexpr double kRounder = 0x1.8p52;  // added to a number, it leaves the whole part in the last bits
  const auto [entry, is_new] = sines_.try_emplace({node, quarters});
  if (!is_new) return entry->second;
  const auto fused = [&](Code code, int a, double b, int c) { return emit(code, a, constant(b), c); };
  const auto with = [&](Code code, int a, double b) { return emit(code, a, constant(b)); };
  const int x = value_of(node);
  int turns = fused(Code::add_product, x, std::numbers::inv_pi, constant(quarters == 0 ? kRounder : 0.5));
  if (quarters == 1) turns = with(Code::add, turns, kRounder);
  int n = with(Code::subtract, turns, kRounder);
  if (quarters == 1) n = with(Code::subtract, n, 0.5);
  int r = fused(Code::subtract_product, n, std::numbers::pi, x);
  r = fused(Code::subtract_product, n, 0x1.1a62633145c07p-53, r);
  r = emit(Code::min, constant(2), r);
  r = emit(Code::max, constant(-2), r);
  r = emit(Code::bit_xor, r, emit(Code::last_bit_to_sign, turns));
  const int squared = emit(Code::multiply, r, r);
  const int fourth = emit(Code::multiply, squared, squared);
  // Two chains, since each link waits for the one before.
  const auto chain = [&](const std::array<double, 5>& factorials) {
    int series = constant(1 / factorials[0]);
    for (int k = 1; k < 5; ++k) series = emit(Code::add_product, series, fourth, constant(1 / factorials[k]));
    return series;
  };
  const int even = chain({121645100408832000.0, 1307674368000.0, 39916800.0, 5040.0, 6.0});
  const int odd = chain({51090942171709440000.0, 355687428096000.0, 6227020800.0, 362880.0, 120.0});
  const int series = emit(Code::subtract_product, squared, odd, even);
  return entry->second = emit(Code::subtract_product, emit(Code::multiply, r, squared), series, r);
}

}  // namespace bellman::expr
