#include <osdp.h>

#define APPLICATION application4
#include "application_body.h"
