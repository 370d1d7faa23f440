# cmake -S examples-c/firmware -B build -DCMAKE_TOOLCHAIN_FILE=$PWD/cmake/toolchains/cortex-m4.cmake
cmake_minimum_required(VERSION 3.16...3.31)
project(reader_firmware C)

option(DOORBUS_CP "Build the control panel role" OFF)
option(DOORBUS_TRANSPARENT "Build transparent smart-card mode" OFF)
option(DOORBUS_LOG "Build the log messages" OFF)
set(DOORBUS_MAX_FRAME 128 CACHE STRING "The longest frame sent or taken")
add_subdirectory(../.. doorbus)

add_executable(reader.elf reader.c hooks.c board.c)
target_compile_options(reader.elf PRIVATE -Os -ffunction-sections -fdata-sections -Wall -Wextra -Werror)
target_link_libraries(reader.elf PRIVATE c_nano libosdp::osdpstatic)
# Asking for these first takes newlib's, which are 4 KiB smaller than those in Rust's archive.
foreach(routine memcpy memmove memset memcmp __aeabi_memcpy __aeabi_memmove __aeabi_memset __aeabi_memclr)
  target_link_options(reader.elf PRIVATE LINKER:--undefined=${routine})
endforeach()
target_link_options(reader.elf PRIVATE
  -nostartfiles --specs=nano.specs -T${CMAKE_CURRENT_SOURCE_DIR}/board.ld LINKER:--gc-sections,-z,noexecstack)
set_target_properties(reader.elf PROPERTIES LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/board.ld)
