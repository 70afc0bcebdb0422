/* Run the self-test on a computer. On a board, call mubeta_selftest from your own program. */
#include <stdio.h>

#include "mubeta_selftest.h"

int main(void)
{
    static mubeta_decoder decoder;
    const int wrong = mubeta_selftest(&decoder);

    if (wrong) {
        printf("The self-test failed: decision %d is not what Python gives.\n", wrong);
        return 1;
    }
    puts("The self-test passed.");
    return 0;
}
