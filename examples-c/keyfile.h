// Keys in files of 32 hex digits, as `doorbus keygen` writes them. Failures are printed.

#ifndef KEYFILE_H
#define KEYFILE_H

#include <stdbool.h>
#include <stdint.h>

#define KEY_LENGTH 16

bool keyfile_read(const char *path, uint8_t key[KEY_LENGTH]);
// After a power cut the file holds the old key or the new one, never a part of either.
bool keyfile_write(const char *path, const uint8_t key[KEY_LENGTH]);

#endif
