/// @file
@4@/// doorbus: OSDP for control panels (CP) and readers (PD), with the API and ABI of libosdp 4.0.0.
@3@/// doorbus: OSDP for control panels (CP) and readers (PD), with the API and ABI of libosdp 3.2.9.
///
/// Set a context up, register its callbacks, then call its refresh function at least every 50 ms.
/// Callbacks run on the calling thread, inside refresh, flush or teardown, and may call back in.
/// A function that returns `int` gives -1 on failure, and logs the cause.
/// `pd` is an index into the array given at set-up, not a bus address.

#ifndef _OSDP_H_
#define _OSDP_H_

#include <stdbool.h>
#include <stdint.h>

#include "osdp_export.h"

/// The libosdp major version that this header describes. libosdp's own header lacks this macro.
@4@#define DOORBUS_OSDP_ABI 4
@3@#define DOORBUS_OSDP_ABI 3

@DECLARATIONS@

/// Stops a build whose options shrink enums, and with them the structs above.
typedef char doorbus_enums_must_be_int_sized[sizeof(enum osdp_cmd_e) == sizeof(int) ? 1 : -1];

#endif
