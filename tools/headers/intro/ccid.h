/// @file
/// SpringCard's CCID protocol over a serial line or TCP, for smart-card couplers.
///
/// Channels, status codes, logging and the rule for `size` fields are those of `osdp_ext.h`.

#ifndef DOORBUS_CCID_H
#define DOORBUS_CCID_H

#include "osdp_ext.h"

@DECLARATIONS@

#endif
