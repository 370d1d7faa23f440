/// @file
/// The functions that firmware must define for a build without an operating system.
///
/// The library has no fallback for any of them, so a missing one is a link error. It calls them
/// only from inside its own functions, which must not be entered from an interrupt or a second task.

#ifndef DOORBUS_OSDP_BARE_H
#define DOORBUS_OSDP_BARE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "osdp_export.h"

@DECLARATIONS@

#endif
