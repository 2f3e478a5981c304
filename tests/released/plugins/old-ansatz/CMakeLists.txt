# `bellman run old-ansatz.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(old-ansatz LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(old-ansatz old-ansatz.cpp)
