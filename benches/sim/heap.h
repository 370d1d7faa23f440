/* A counting allocator. Linking heap.c puts it under every library in the process (glibc only). */
#ifndef SIM_HEAP_H
#define SIM_HEAP_H

extern long heap_bytes_in_use;
extern long heap_allocations;

#endif
