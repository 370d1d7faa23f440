/// @file
/// Compiler attributes for the other headers. On Windows, define `OSDP_STATIC_DEFINE` when linking
/// the static library; the CMake target does so.

#ifndef _OSDP_EXPORT_H_
#define _OSDP_EXPORT_H_

#if defined(_WIN32) || defined(__CYGWIN__)
#ifdef OSDP_STATIC_DEFINE
#define OSDP_EXPORT
#else
#define OSDP_EXPORT __declspec(dllimport)
#endif
#define OSDP_NO_EXPORT
#elif defined(__GNUC__)
#define OSDP_EXPORT __attribute__((visibility("default")))
#define OSDP_NO_EXPORT __attribute__((visibility("hidden")))
#else
#define OSDP_EXPORT
#define OSDP_NO_EXPORT
#endif

#if defined(__GNUC__)
#define OSDP_DEPRECATED_EXPORT(msg) __attribute__((deprecated(msg))) OSDP_EXPORT
#define OSDP_NORETURN __attribute__((noreturn))
#elif defined(_MSC_VER)
#define OSDP_DEPRECATED_EXPORT(msg) __declspec(deprecated(msg)) OSDP_EXPORT
#define OSDP_NORETURN
#else
#define OSDP_DEPRECATED_EXPORT(msg) OSDP_EXPORT
#define OSDP_NORETURN
#endif

// Compilers for bare-metal ARM make an enum as small as it can be. The library's are `int` everywhere.
#if defined(__GNUC__) && defined(__ARM_SIZEOF_MINIMAL_ENUM) && __ARM_SIZEOF_MINIMAL_ENUM < 4
#define OSDP_INT_ENUM __attribute__((mode(SI)))
#else
#define OSDP_INT_ENUM
#endif

#endif
