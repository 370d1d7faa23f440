/// @file
/// What doorbus adds to libosdp's API. It works on the contexts of `osdp.h`, in either ABI.
///
/// A struct that begins with `size` can grow in later releases: zero it, then set `size` to its
/// `sizeof`. Outputs change only on success, and each failure is logged with its cause.

#ifndef DOORBUS_OSDP_EXT_H
#define DOORBUS_OSDP_EXT_H

#include <stddef.h>

#include "osdp.h"

@DECLARATIONS@

#endif
