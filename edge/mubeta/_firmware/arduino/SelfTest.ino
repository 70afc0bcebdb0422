/* Check that this board, with this compiler, decides exactly as Python does. */
#include <mubeta.h>

#include "mubeta_selftest.h"

static mubeta_decoder decoder;

void setup()
{
    Serial.begin(9600);
}

void loop()
{
    Serial.println(mubeta_selftest(&decoder) ? "The self-test failed." : "The self-test passed.");
    delay(1000);
}
