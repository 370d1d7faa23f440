#include "keyfile.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool keyfile_read(const char *path, uint8_t key[KEY_LENGTH])
{
    FILE *file = fopen(path, "r");
    if (file == NULL) {
        perror(path);
        return false;
    }
    char digits[2 * KEY_LENGTH + 1], extra;
    bool ok = fscanf(file, " %32[0-9a-fA-F] %c", digits, &extra) == 1 && strlen(digits) == 2 * KEY_LENGTH;
    fclose(file);
    for (int i = 0; ok && i < KEY_LENGTH; i++)
        ok = sscanf(&digits[2 * i], "%2hhx", &key[i]) == 1;
    if (!ok)
        fprintf(stderr, "%s: a key file holds 32 hex digits and nothing else\n", path);
    return ok;
}

bool keyfile_write(const char *path, const uint8_t key[KEY_LENGTH])
{
    char draft[4096];
    snprintf(draft, sizeof draft, "%s.XXXXXX", path);
    int file = mkstemp(draft); // Readable by its owner only.
    bool ok = file >= 0;
    for (int i = 0; ok && i < KEY_LENGTH; i++)
        ok = dprintf(file, i + 1 < KEY_LENGTH ? "%02x" : "%02x\n", key[i]) > 0;
    ok = ok && fsync(file) == 0 && rename(draft, path) == 0;
    if (!ok) {
        perror(path);
        unlink(draft);
    }
    close(file);

    // The new name is safe only once the folder has been written too.
    int folder = open(dirname(draft), O_RDONLY);
    fsync(folder);
    close(folder);
    return ok;
}
