#include "export/c_files.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "bellman/base/text.hpp"
#include "bellman/model/c_source.hpp"
#include "formats/json.hpp"

namespace bellman {
namespace {

constexpr std::string_view kHeader =
    R"(/* A feedback law in C99, exported by Bellman $version. It allocates nothing and keeps no state.
 *
 * It was made to minimise the cost of this problem:
$record *
 * $accuracy
 */
#ifndef BELLMAN_EXPORT_$guard
#define BELLMAN_EXPORT_$guard

#define $upper@_STATES $states
#define $upper@_CONTROLS $controls
#define $upper@_HORIZON $horizon
#define $upper@_TIME_STEP $step /* for which it was trained to hold each control */

#ifdef __cplusplus
extern "C" {
#endif

typedef $real $name@_real;

/* A time outside [0, horizon] counts as the nearer end. The arrays of a call must not overlap. */

/* The control at (t, x), within the bounds. */
void $name@_control(double t, const $name@_real *x, $name@_real *u);
/* The cost that it expects from (t, x) on, or NaN if it has no idea of it. The gradient in x may be null. */
$name@_real $name@_value(double t, const $name@_real *x, $name@_real *gradient);
/* All three at once. */
$name@_real $name@_evaluate(double t, const $name@_real *x, $name@_real *gradient, $name@_real *u);

#ifdef __cplusplus
}
#endif

#endif
)";

constexpr std::string_view kPrelude = R"(/* Exported by Bellman. $name.h says what for. */
#include "$name.h"

#include <math.h>

#define STATES $upper@_STATES
#define CONTROLS $upper@_CONTROLS
#define TIME_STEP $upper@_TIME_STEP
#define MATH(name) $math
#define CLAMP(a, low, high) ((a) < (low) ? (low) : (a) > (high) ? (high) : (a))

typedef $name@_real real;
typedef real function(const real *x, real *gradient);

)";

constexpr std::string_view kEntries = R"(real $name@_evaluate(double t, const real *x, real *gradient, real *u) {
  return $whole(CLAMP(t, 0, $upper@_HORIZON), x, gradient, u);
}

real $name@_value(double t, const real *x, real *gradient) {
  real unused[STATES], u[CONTROLS];
  return $name@_evaluate(t, x, gradient ? gradient : unused, u);
}

void $name@_control(double t, const real *x, real *u) {
  real gradient[STATES];
  $control(CLAMP(t, 0, $upper@_HORIZON), x, gradient, u);
}
)";

constexpr std::string_view kExample = R"(/* Prints the value and the control at one point.
 *
 *   cc -O2 $name@_example.c $name.c -lm -o $name@_example
 *   ./$name@_example [T X1 X2 ...]
 */
#include <stdio.h>
#include <stdlib.h>

#include "$name.h"

int main(int argc, char **argv) {
  double t = 0;
  $name@_real x[$upper@_STATES] = {$state};
  $name@_real u[$upper@_CONTROLS];

  if (argc != 1 && argc != 2 + $upper@_STATES) {
    fprintf(stderr, "give the time and %d states, or nothing\n", $upper@_STATES);
    return 2;
  }
  for (int i = 1; i < argc; ++i) {
    char *end;
    const double number = strtod(argv[i], &end);
    if (end == argv[i] || *end != 0) {
      fprintf(stderr, "'%s' is not a number\n", argv[i]);
      return 2;
    }
    if (i == 1) t = number;
    if (i > 1) x[i - 2] = ($name@_real)number;
  }

  $name@_control(t, x, u);
  printf("value %.17g\n", (double)$name@_value(t, x, NULL));
  for (int j = 0; j < $upper@_CONTROLS; ++j) printf("u%d %.17g\n", j + 1, (double)u[j]);
  return 0;
}
)";

/// One line of a comment. JSON leaves only printable ASCII, and a space breaks up what would end the comment, begin
/// another, or be a trigraph.
std::string comment_line(std::string_view indent, const std::string& key, const Tree& value) {
  const std::string quoted_key = to_compact_json(Tree(key));
  std::string line = fmt::format(" *   {}", indent);
  for (const char letter : quoted_key.substr(1, quoted_key.size() - 2) + " = " + to_compact_json(value)) {
    const std::string pair{line.back(), letter};
    if (pair == "*/" || pair == "/*" || (letter == '?' && line.back() == '?')) line += ' ';
    line += letter;
  }
  return line + "\n";
}

std::string record_of(const SavedController& saved) {
  const System& system = saved.plan.system();
  const auto weight_at = [&](double t) {
    Tree rows = Tree::list();
    const Matrix weight = system.control_weight(t);
    for (const auto& row : weight.rowwise()) rows.items.push_back(Tree::list_of(row));
    return rows;
  };
  std::string text = comment_line("", "controller", saved.name);
  text += comment_line("", "states", Tree::list_of(system.setup().states));
  text += comment_line("", "controls", Tree::list_of(system.setup().controls));
  text += comment_line("", "horizon", system.is_infinite() ? kInfinity : system.setup().horizon);
  if (system.is_affine_quadratic()) text += comment_line("", "R(0)", weight_at(0));
  if (system.is_affine_quadratic() && !system.is_infinite() &&
      system.control_weight(0) != system.control_weight(system.time().horizon()))
    text += comment_line("", "R(T)", weight_at(system.time().horizon()));
  if (system.is_bounded()) {
    Tree bounds = Tree::list();
    for (const Interval& range : system.setup().bounds)
      bounds.items.push_back(Tree::list_of(std::array{range.low, range.high}));
    text += comment_line("", "bounds", bounds);
  }
  for (const char* table : {"problem", "time"}) {
    text += fmt::format(" *   [{}]\n", table);
    for (const Tree& entry : saved.plan.resolved.at(table, Tree::Type::table).items)
      text += comment_line("  ", entry.key, entry);
  }
  return text;
}

std::string accuracy_of(const CExport& result, const std::string& name) {
  if (!result.errors)
    return fmt::format("Its error was not measured, for lack of a C compiler. {}_check.c does that.", name);
  const auto [value, gradient, control] = *result.errors;
  return fmt::format("Largest relative error at {} points: value {:.1e}, gradient {:.1e}, control {:.1e}.",
                     result.points, value, gradient, control);
}

}  // namespace

CExport export_to_c(const SavedController& saved, const std::string& name, bool is_single) {
  const System& system = saved.plan.system();
  std::string upper = name;
  for (char& letter : upper) letter = ascii::to_upper(letter);
  // In the patterns, an @ ends a key that letters follow. It goes before any text of the user's comes in.
  const auto filled = [&](std::string_view pattern, CSource::Fields fields) {
    std::string text(pattern);
    for (const auto& [key, value] : {std::pair{"$name", name}, {"$upper", upper}}) {
      for (std::size_t at = text.find(key); at != std::string::npos; at = text.find(key, at))
        text.replace(at, std::string_view(key).size(), value);
    }
    std::erase(text, '@');
    return CSource::fill(text, fields);
  };

  CSource source(system, is_single);
  const std::string whole = saved.controller->write_c(source, Slopes(system.states(), true));
  const std::string control = saved.controller->write_c(source, source.steered_states());
  std::vector<std::string> state;
  for (const Interval& range : system.setup().domain)
    state.push_back(source.number(range.middle() + range.radius() / 2));

  CExport result{{}, std::clamp(20000 / system.states(), 28, 280), {}};
  const CSource exact(system, false);
  const auto header = [&] {
    return filled(kHeader, {{"version", BELLMAN_VERSION},
                            {"record", record_of(saved)},
                            {"accuracy", accuracy_of(result, name)},
                            {"guard", name},
                            {"states", system.states()},
                            {"controls", system.controls()},
                            {"horizon", system.is_infinite() ? "0 /* it has none, and ignores the time */"
                                                             : exact.number(system.time().horizon())},
                            {"step", exact.number(system.time().step)},
                            {"real", is_single ? "float" : "double"}});
  };
  result.files = {{name + ".h", header()},
                  {name + ".c", filled(kPrelude, {{"math", is_single ? "name##f" : "name"}}) +
                                    source.text(filled(kEntries, {{"whole", whole}, {"control", control}}))},
                  {name + "_example.c", filled(kExample, {{"state", fmt::format("{}", fmt::join(state, ", "))}})},
                  {name + "_check.c", check_program(saved, name, is_single, result.points)}};
  result.errors = run_check(result.files, name);
  result.files[0].second = header();
  return result;
}

}  // namespace bellman
