/* A check that this compiler and processor decode exactly as Python's `fixed` engine does. */
#ifndef MUBETA_SELFTEST_H
#define MUBETA_SELFTEST_H

#include "../mubeta.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Decode a made-up signal. Returns 0 if all is as expected, or else the number of the first wrong
 * decision, from 1. It borrows the caller's decoder, and leaves it as mubeta_init does.
 */
int mubeta_selftest(mubeta_decoder *decoder);

#ifdef __cplusplus
}
#endif

#endif
