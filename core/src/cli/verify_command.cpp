#include <fmt/format.h>

#include "cli/commands.hpp"
#include "jobs/jobs.hpp"

namespace bellman {

int verify_command(const Arguments& arguments) {
  VerifySettings settings = arguments.verify;
  settings.out = arguments.out.empty() ? "results/verification" : arguments.out;
  const Tree record = verify_saved(arguments.file, settings, arguments.environment());
  for (const Tree& paragraph : record.find("text")->items) fmt::print("{}\n\n", paragraph.text);
  fmt::print("The map is in {}.\nTo train on the worst states, give the experiment extra_samples = \"{}\".\n",
             (settings.out / "verification.html").string(), absolute(settings.out / "worst-states.csv").string());
  return record.find("passed")->boolean ? 0 : 1;
}

}  // namespace bellman
