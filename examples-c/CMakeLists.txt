# The examples against an installed doorbus: cmake -S . -B build -DCMAKE_PREFIX_PATH=<its prefix>
cmake_minimum_required(VERSION 3.16...3.31)
project(doorbus_examples C)

if(NOT TARGET libosdp::libosdp)
  find_package(libosdp 4 CONFIG REQUIRED)
endif()

add_executable(panel panel.c keyfile.c)
target_link_libraries(panel PRIVATE libosdp::libosdp)

add_executable(reader reader.c keyfile.c uart.c)
target_link_libraries(reader PRIVATE libosdp::libosdp)

if(DOORBUS_CCID OR doorbus_HAS_CCID)
  add_executable(bridge bridge.c keyfile.c)
  target_link_libraries(bridge PRIVATE libosdp::libosdp)
endif()
