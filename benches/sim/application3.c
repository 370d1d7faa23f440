#include <v3/osdp.h>

#define APPLICATION application3
#include "application_body.h"
