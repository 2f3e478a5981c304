# `bellman run spring.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(spring LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(spring spring.cpp)
