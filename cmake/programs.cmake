# The doorbus command and the pcsc-lite driver. Each holds its own copy of the protocol code.

set(link_arguments "")
if(CMAKE_CROSSCOMPILING)
  separate_arguments(flags NATIVE_COMMAND "${CMAKE_C_FLAGS} ${CMAKE_EXE_LINKER_FLAGS}")
  if(CMAKE_SYSROOT)
    list(APPEND flags "--sysroot=${CMAKE_SYSROOT}")
  endif()
  list(TRANSFORM flags PREPEND -Clink-arg=)
  set(link_arguments -- "-Clinker=${CMAKE_C_COMPILER}" ${flags})
endif()

if(DOORBUS_CLI)
  set(name doorbus${CMAKE_EXECUTABLE_SUFFIX})
  doorbus_cargo_target(doorbus_cli ${name} "${PROJECT_BINARY_DIR}/bin/${name}"
    --package doorbus-cli --bin doorbus ${link_arguments})
  install(PROGRAMS "${PROJECT_BINARY_DIR}/bin/${name}" TYPE BIN COMPONENT tool ${made_by})
endif()

if(DOORBUS_IFD)
  set(name ${CMAKE_SHARED_LIBRARY_PREFIX}doorbus_ifd${CMAKE_SHARED_LIBRARY_SUFFIX})
  doorbus_cargo_target(doorbus_ifd ${name} "${PROJECT_BINARY_DIR}/lib/${name}"
    --package doorbus-ifd --lib ${link_arguments})
  install(FILES "${PROJECT_BINARY_DIR}/lib/${name}"
          DESTINATION ${CMAKE_INSTALL_LIBDIR}/pcsc/drivers/serial COMPONENT ifd ${made_by})
endif()
