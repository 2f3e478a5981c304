#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "bellman/jobs/workbench.hpp"
#include "experiment/plan.hpp"

namespace bellman {

/// Everything that the command line can say. Each command reads its own part.
struct Arguments {
  std::string file;
  std::vector<std::string> sources;
  std::string out;
  std::vector<std::string> overrides;
  std::vector<std::string> only;
  std::vector<std::string> plugin_folders;
  int threads = 0;
  std::string states;
  std::string controls;
  double time = 0;
  int seed = 0;
  int seeds = 1;
  std::string controllers;
  std::string kind;
  std::string name;
  std::string format = "c";
  std::string precision = "double";
  bool fresh = false;
  bool region = false;
  bool methods = false;
  bool markdown = false;
  bool python = false;
  VerifySettings verify;

  Environment environment() const;
};

// Each returns the exit status, or throws.
int run_command(const Arguments& arguments);
int benchmark_command(const Arguments& arguments);
int check_command(const Arguments& arguments);
int report_command(const Arguments& arguments);
int compare_command(const Arguments& arguments);
int simulate_command(const Arguments& arguments);
int evaluate_command(const Arguments& arguments);
int verify_command(const Arguments& arguments);
int export_command(const Arguments& arguments);
int new_command(const Arguments& arguments);
int plugins_command(const Arguments& arguments);

}  // namespace bellman
