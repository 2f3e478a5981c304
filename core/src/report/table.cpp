#include "report/table.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "formats/escape.hpp"
#include "report/text_columns.hpp"

namespace bellman {
namespace {

std::string joined(const auto& cells, std::string_view separator, std::string (*escaped)(std::string_view)) {
  std::vector<std::string> texts;
  texts.reserve(cells.size());
  for (const auto& cell : cells) texts.push_back(escaped(Table::Cell{cell}.text));
  return fmt::format("{}", fmt::join(texts, separator));
}

}  // namespace

std::string Table::plain() const {
  Rows lines{headings};
  for (const auto& row : rows) {
    lines.emplace_back();
    for (const Cell& cell : row) lines.back().push_back(cell.text);
  }
  return fmt::format("{}\n{}\n{}\n\n", title, in_columns(lines, std::string(headings.size(), 'l')), note);
}

std::string Table::html() const {
  const auto kind = [&](std::size_t column) { return static_cast<int>(column) < label_columns ? "label" : "number"; };
  std::string text = fmt::format("<h3>{}</h3>\n<div class=\"scroll\"><table>\n<thead><tr>", escape::html(title));
  for (std::size_t c = 0; c < headings.size(); ++c)
    text += fmt::format("<th class=\"{}\">{}</th>", kind(c), escape::html(headings[c]));
  text += "</tr></thead>\n<tbody>\n";
  for (const auto& row : rows) {
    text += "<tr>";
    for (std::size_t c = 0; c < row.size(); ++c) {
      const std::string field = row[c].field.empty() ? "" : " data-field=\"" + escape::html(row[c].field) + '"';
      text += fmt::format("<td class=\"{}\"{}>{}</td>", kind(c), field, escape::html(row[c].text));
    }
    text += "</tr>\n";
  }
  return text + fmt::format("</tbody></table></div>\n<p class=\"note\">{}</p>\n", escape::html(note));
}

std::string Table::markdown() const {
  std::string text =
      fmt::format("## {}\n\n| {} |\n|", escape::markdown(title), joined(headings, " | ", escape::markdown));
  for (int c = 0; c < std::ssize(headings); ++c) text += c < label_columns ? " --- |" : " ---: |";
  for (const auto& row : rows) text += fmt::format("\n| {} |", joined(row, " | ", escape::markdown));
  return text + fmt::format("\n\n{}\n\n", escape::markdown(note));
}

std::string Table::latex() const {
  std::string text = fmt::format(
      "\\begin{{table}}\n\\centering\\small\n\\caption{{{}. {}}}\n\\begin{{tabular}}{{{}{}}}\n\\toprule\n{} "
      "\\\\\n\\midrule\n",
      escape::latex(title), escape::latex(note), std::string(label_columns, 'l'),
      std::string(headings.size() - label_columns, 'r'), joined(headings, " & ", escape::latex));
  for (const auto& row : rows) text += joined(row, " & ", escape::latex) + " \\\\\n";
  return text + "\\bottomrule\n\\end{tabular}\n\\end{table}\n\n";
}

std::string digits_text(double number, int digits) {
  if (std::isnan(number)) return "-";
  std::string text = fmt::format("{:#.{}g}", number, digits);
  if (const double size = std::abs(number); size >= std::pow(10, digits - 1) && size < 1e6)
    text = fmt::format("{:.0f}", number);
  return number == 0 ? "0" : text;
}

std::string percent_text(double fraction) { return std::isnan(fraction) ? "-" : digits_text(100 * fraction, 3) + " %"; }

std::string seconds_text(double seconds) {
  if (std::isnan(seconds)) return "-";
  if (seconds < 1e-3) return digits_text(1e6 * seconds, 3) + " µs";
  return seconds < 1 ? digits_text(1e3 * seconds, 3) + " ms" : digits_text(seconds, 3) + " s";
}

}  // namespace bellman
