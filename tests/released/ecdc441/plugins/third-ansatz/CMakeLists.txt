# `bellman run third-ansatz.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(third-ansatz LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(third-ansatz third-ansatz.cpp)
