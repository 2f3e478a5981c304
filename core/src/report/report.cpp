#include "report/report.hpp"

#include <fmt/format.h>

#include "formats/bytes.hpp"
#include "formats/escape.hpp"
#include "formats/json.hpp"
#include "formats/toml.hpp"
#include "host/plugin_library.hpp"
#include "report/figure_data.hpp"
#include "report/verdict.hpp"
#include "study/summary.hpp"

namespace bellman {
namespace {

std::string asset(const char* name) { return read_bytes(bundled_folder() / "report" / name, 16U << 20U); }

std::string title_of(const Tree& summary) {
  const Tree& experiment = summary.at("experiment", Tree::Type::table);
  const std::string& title = experiment.at("title", Tree::Type::text).text;
  return title.empty() ? "Controllers side by side" : title;
}

std::string paragraph(const std::string& text, const char* kind) {
  return text.empty() ? "" : fmt::format("<p class=\"{}\">{}</p>\n", kind, escape::html(text));
}

std::string notices_of(const Tree& summary) {
  std::string html;
  for (const Tree& controller : summary.find("controllers")->items) {
    const auto add = [&](const char* kind, const Tree& message) {
      html += fmt::format("<p class=\"notice\"><b>{}{}</b> {}</p>\n", escape::html(controller.key), kind,
                          escape::html(message.text));
    };
    if (const Tree* error = controller.find("error")) add(" failed:", *error);
    if (const Tree* warnings = controller.find("warnings")) {
      for (const Tree& warning : warnings->items) add(":", warning);
    }
  }
  return html;
}

std::string facts_of(const Tree& summary) {
  std::string html = fmt::format("<dt>seed</dt><dd>{}</dd>\n", number_at(summary, "experiment.seed"));
  for (const char* key : {"versions", "machine", "sources"}) {
    if (summary.find(key) == nullptr) continue;
    for (const Tree& fact : summary.find(key)->items) {
      html += fmt::format("<dt>{}</dt><dd>{}</dd>\n", escape::html(fact.key),
                          escape::html(fact.is(Tree::Type::text) ? fact.text : to_toml_value(fact)));
    }
  }
  return html;
}

std::string scripts(const char* figures) {
  if (!std::filesystem::exists(bundled_folder() / "report" / "d3.min.js")) {
    return "document.getElementById('figures').textContent = "
           "'This Bellman was built without D3, so it draws no figures. Install node-d3 or d3, and build it again.';";
  }
  return fmt::format("{}\n{}\n{}\n{}\n{}", asset("d3.min.js"), asset("chart.js"), asset("page.js"), asset("mesh.js"),
                     asset(figures));
}

NamedFiles assemble(const Tree& data, const std::string& verdict, const std::vector<Table>& tables, std::string csv,
                    const char* figures) {
  const Tree& summary = *data.find("summary");
  const std::string title = title_of(summary);
  std::string page = fmt::format(
      fmt::runtime(asset("page.html")), fmt::arg("title", escape::html(title)), fmt::arg("style", asset("style.css")),
      fmt::arg("verdict", verdict), fmt::arg("facts", facts_of(summary)),
      fmt::arg("experiment", escape::html(to_toml(*summary.find("experiment")))),
      fmt::arg("data", escape::script(to_compact_json(data))), fmt::arg("scripts", scripts(figures)));
  std::string markdown = fmt::format("# {}\n\n", escape::markdown(title));
  std::string latex = fmt::format("% {}\n% These tables need \\usepackage{{booktabs}}.\n\n", escape::latex(title));
  for (const Table& table : tables) {
    markdown += table.markdown();
    latex += table.latex();
  }
  return {{kReportFiles[0], std::move(page)},
          {kReportFiles[1], std::move(csv)},
          {kReportFiles[2], markdown},
          {kReportFiles[3], latex}};
}

}  // namespace

NamedFiles run_report(const Tree& summary, const std::vector<TestResult>& tests, const Tree& figures) {
  Tree data = Tree::table();
  data.set("summary", summary);
  data.set("figures", figures);
  Tree& outcomes = data.set("outcomes", Tree::table());
  std::vector<Table> tables;
  std::string folded;
  for (const TestResult& test : tests) {
    outcomes.set(test.name, outcome_data(test));
    const std::vector<Table> own = verdict_tables(summary, test.name);
    for (const Table& table : own) {
      if (!tables.empty()) folded += table.html();
      tables.push_back(table);
    }
  }
  std::string verdict = paragraph(recommendation_text(summary), "lead") + paragraph(comparison_text(summary), "words") +
                        notices_of(summary);
  if (!tables.empty()) verdict += tables[0].html();
  for (const std::string& caveat : caveats(summary)) verdict += paragraph(caveat, "note");
  verdict +=
      "<div id=\"closed-loop\"></div>\n<details><summary>More tables: other test sets, the states where all succeeded, "
      "and pairs of controllers</summary>\n" +
      folded + "</details>\n";
  return assemble(data, verdict, tables, verdict_csv(summary), "run.js");
}

NamedFiles sweep_report(const Tree& summary) {
  Tree data = Tree::table();
  data.set("summary", summary);
  const std::vector<Table> tables = sweep_tables(summary);
  std::string verdict = notices_of(summary);
  for (const Table& table : tables) verdict += table.html();
  return assemble(data, verdict, tables, sweep_csv(summary), "sweep.js");
}

}  // namespace bellman
