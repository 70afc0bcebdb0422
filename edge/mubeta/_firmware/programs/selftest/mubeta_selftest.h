/* A check that this compiler and processor decode exactly as Python's `fixed` engine does. */
#ifndef MUBETA_SELFTEST_H
#define MUBETA_SELFTEST_H

#include "../mubeta.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Decode a synthetic signal. Returns 0 if every decision is as expected, or else the number of the
 * first wrong decision, counted from 1. It uses the caller's decoder, and resets it afterwards with
 * mubeta_init.
 */
int mubeta_selftest(mubeta_decoder *decoder);

#ifdef __cplusplus
}
#endif

#endif
