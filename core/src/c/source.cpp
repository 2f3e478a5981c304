#include <fmt/format.h>

#include <cmath>
#include <set>

#include "bellman/base/text.hpp"
#include "c/source_parts.hpp"

namespace bellman {
namespace {

std::string_view word_at(std::string_view text, std::size_t start) {
  std::size_t end = start;
  while (end < text.size() && ascii::is_in_identifier(text[end])) ++end;
  return text.substr(start, end - start);
}

std::string_view last_word(std::string_view text) {
  std::size_t start = text.size();
  while (start > 0 && ascii::is_in_identifier(text[start - 1])) --start;
  return text.substr(start);
}

void collect_words(std::string_view text, std::set<std::string_view>& words) {
  for (std::size_t at = 0; at < text.size(); ++at) {
    const std::string_view word = word_at(text, at);
    words.insert(word);
    at += word.size();
  }
}

/// Puts an argument before the others in each call of these functions. Returns whether there were any.
bool pass_to(const std::set<std::string_view>& functions, std::string_view argument, std::string& code) {
  const std::size_t size = code.size();
  for (std::size_t at = 0; !functions.empty() && at < code.size(); ++at) {
    const std::string_view word = word_at(code, at);
    at += word.size();
    if (functions.contains(word)) code.insert(at + 1, argument);
  }
  return code.size() > size;
}

/// C has no empty arrays.
std::string initialiser(std::size_t count, const auto& entry) {
  constexpr std::size_t kPerLine = 5;
  std::string text = "[] = {";
  for (std::size_t n = 0; n < count; ++n) text.append(n % kPerLine == 0 ? "\n  " : " ").append(entry(n)).append(",");
  return text + (count == 0 ? "0}" : "\n}");
}

}  // namespace

CSource::CSource(const System& system, bool is_single)
    : system_(system), is_single_(is_single), parts_(std::make_unique<Parts>()) {}
CSource::CSource(CSource& outer, const System& system) : CSource(system, outer.is_single_) { outer_ = &outer; }
CSource::~CSource() = default;

std::string CSource::fill(std::string_view code, std::span<const Field> fields) {
  std::string text;
  for (std::size_t at = code.find('$'); at != std::string_view::npos; at = code.find('$')) {
    const std::string_view key = word_at(code, at + 1);
    const auto field = std::ranges::find(fields, key, &Field::key);
    if (field == fields.end()) throw std::logic_error(fmt::format("exported code has no value for ${}", key));
    text.append(code.substr(0, at)).append(field->text);
    code.remove_prefix(at + 1 + key.size());
  }
  return text.append(code);
}

std::string CSource::number(double value) const {
  if (std::isnan(value)) return "NAN";
  const double largest = is_single_ ? std::numeric_limits<float>::max() : std::numeric_limits<double>::max();
  if (std::abs(value) > largest) return value > 0 ? "INFINITY" : "-INFINITY";
  std::string text = is_single_ ? fmt::format("{}", static_cast<float>(value)) : fmt::format("{}", value);
  if (text.find_first_of(".e") == std::string::npos) text += ".0";
  return is_single_ ? text + "f" : text;
}

std::string CSource::define(std::string_view before, std::string_view stem, std::string after, bool is_code) {
  if (outer_ != nullptr) {
    for (const auto& [macro, value] :
         {std::pair<std::string_view, std::string>{"STATES", std::to_string(system_.states())},
          {"CONTROLS", std::to_string(system_.controls())},
          {"TIME_STEP", number(system_.time().step)}}) {
      for (std::size_t at = after.find(macro); at != std::string::npos; at = after.find(macro, at))
        after.replace(at, macro.size(), value);
    }
    return outer_->define(before, stem, std::move(after), is_code);
  }
  after.append("\n").append(before);  // so that two types of the same text stay apart
  const auto [entry, is_new] = parts_->known.try_emplace(std::move(after), parts_->definitions.size());
  if (is_new)
    parts_->definitions.push_back(
        {fmt::format("{}_{}", stem, entry->second), std::string(before), &entry->first, is_code});
  return parts_->definitions[entry->second].name;
}

std::string CSource::function(std::string_view head, std::string_view body, Fields fields) {
  const std::size_t open = head.find('(');
  const std::string_view stem = last_word(head.substr(0, open));
  const std::string code = fill(body, fields);
  std::set<std::string_view> words;
  collect_words(code, words);
  std::string unused;
  for (std::size_t end = head.find_first_of(",)"); end != std::string_view::npos;
       end = head.find_first_of(",)", end + 1)) {
    const std::string_view parameter = last_word(head.substr(0, end));
    if (parameter != "void" && !words.contains(parameter)) unused += fmt::format("\n  (void){};", parameter);
  }
  return define(fmt::format("static {}", head.substr(0, open - stem.size())), stem,
                fmt::format("{} {{{}{}\n}}", head.substr(open), unused, code), true);
}

std::string CSource::add(std::vector<Field>& fields, std::string_view head, std::string_view body) {
  Field field("", function(head, fill(body, fields)));
  field.key = last_word(head.substr(0, head.find('(')));
  return fields.emplace_back(std::move(field)).text;
}

std::string CSource::numbers(std::span<const double> values) {
  return define("static const real ", "numbers",
                initialiser(values.size(), [&](std::size_t n) { return number(values[n]); }) + ";", false);
}

std::string CSource::integers(const std::vector<int>& values) {
  return define("static const int ", "integers",
                initialiser(values.size(), [&](std::size_t n) { return std::to_string(values[n]); }) + ";", false);
}

std::string CSource::shorts(const std::vector<int>& values) {
  return define("static const short ", "shorts",
                initialiser(values.size(), [&](std::size_t n) { return std::to_string(values[n]); }) + ";", false);
}

std::string CSource::functions(const std::vector<std::string>& names) {
  // A pointer to a function fixes its parameters, so these go without a forecast.
  const auto entry = [&](std::size_t n) {
    if (system_.setup().forecasts.empty()) return names[n];
    return function("real unforeseen(const real *x, real *gradient)",
                    "\n  const real *forecast = 0;\n  (void)forecast;\n  return $inner(x, gradient);",
                    {{"inner", names[n]}});
  };
  return define("static function *const ", "functions", initialiser(names.size(), entry) + ";", true);
}

std::string CSource::dense_product(int rows, int columns, bool transposed, int stride) {
  // Eight sums at a time stay in registers. They are written out, since -O2 does not unroll.
  constexpr int kGroup = 8;
  const int inputs = transposed ? rows : columns;
  const int outputs = transposed ? columns : rows;
  const int input_stride = transposed ? std::max(stride, columns) : 1;
  const int output_stride = transposed ? 1 : std::max(stride, columns);
  std::string code;
  const auto add_groups = [&](int first, int last, int size) {
    if (first == last) return;
    std::string declare;
    std::string add;
    std::string store;
    for (int n = 0; n < size; ++n) {
      declare += fmt::format("{}s{} = 0", n > 0 ? ", " : "", n);
      add += fmt::format("      s{} += entry[{}] * x[j];\n", n, n * output_stride);
      store += fmt::format("    y[i + {0}] = s{0};\n", n);
    }
    code += fmt::format(
        "\n  for (int i = {}; i < {}; i += {}) {{\n    real {};\n"
        "    for (int j = 0; j < {}; ++j) {{\n      const real *entry = a + i * {} + j * {};\n{}    }}\n{}  }}",
        first, last, size, declare, inputs, output_stride, input_stride, add, store);
  };
  add_groups(0, outputs - outputs % kGroup, kGroup);
  add_groups(outputs - outputs % kGroup, outputs, outputs % kGroup);
  return function("void multiply(const real *restrict a, const real *restrict x, real *restrict y)", code);
}

std::string CSource::product(const Matrix& a) {
  const char* const head = "void product(const real *restrict x, real *restrict y)";
  // Rows of zeros at either end are left out.
  int first = 0;
  auto last = static_cast<int>(a.rows());
  while (first < last && a.row(first).isZero(0)) ++first;
  while (first < last && a.row(last - 1).isZero(0)) --last;
  if (4 * (a.array() != 0).count() > (last - first) * a.cols()) {
    std::string zeros;
    if (last - first < a.rows()) zeros = fmt::format("\n  for (int i = 0; i < {}; ++i) y[i] = 0;", a.rows());
    return function(head, "$zeros\n  $multiply($a, x, y + $first);",
                    {{"zeros", zeros},
                     {"multiply", dense_product(static_cast<int>(a.cols()), last - first, true)},
                     {"a", matrix(a.middleRows(first, last - first).transpose())},
                     {"first", first}});
  }
  std::vector<int> starts{0};
  std::vector<int> columns;
  std::vector<double> entries;
  for (const auto& row : a.rowwise()) {
    for (int j = 0; j < row.size(); ++j) {
      if (row[j] == 0) continue;
      columns.push_back(j);
      entries.push_back(row[j]);
    }
    starts.push_back(static_cast<int>(columns.size()));
  }
  return function(head, R"(
  for (int i = 0; i < $rows; ++i) {
    y[i] = 0;
    for (int n = $starts[i]; n < $starts[i + 1]; ++n) y[i] += $entries[n] * x[$columns[n]];
  })",
                  {{"rows", a.rows()},
                   {"starts", integers(starts)},
                   {"entries", numbers(entries)},
                   {"columns", integers(columns)}});
}

std::string CSource::text(std::string_view code) const {
  std::set<std::string_view> words;
  collect_words(code, words);
  // A definition refers to earlier ones alone.
  for (auto part = parts_->definitions.rbegin(); part != parts_->definitions.rend(); ++part) {
    if (part->is_code && words.contains(part->name)) collect_words(*part->after, words);
  }
  std::string result;
  std::set<std::string_view> readers;  // of the forecast
  for (const Parts::Definition& part : parts_->definitions) {
    if (!words.contains(part.name)) continue;
    std::string after = part.after->substr(0, part.after->size() - part.before.size());
    if (part.is_code && (pass_to(readers, "forecast, ", after) || after.find("forecast[") != std::string::npos) &&
        after.find("*forecast") == std::string::npos) {
      after.insert(1, "const real *forecast, ");
      readers.insert(part.name);
    }
    result.append(part.before).append(part.name).append(after).append("\n");
  }
  std::string entries(code);
  pass_to(readers, "0, ", entries);
  return result.append(entries);
}

}  // namespace bellman
