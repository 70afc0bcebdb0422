/* Decode samples that arrive over the serial port, and light the LED while a movement is imagined.
 *
 * A line holds one sample: comma-separated counts, in the order of mubeta_channel_names. To read
 * your own converter instead, replace read_sample. mubeta.h describes the counts.
 */
#include <mubeta.h>

const unsigned long LONGEST_SILENCE_MS = 500; /* five hops, which the decoder calls an outage */

static mubeta_decoder decoder;
static unsigned long decided_at_ms;

/* Read the available bytes without blocking. Return true once a whole sample is in `counts`. */
static bool read_sample(int32_t counts[MUBETA_N_CHANNELS])
{
    static char line[12 * MUBETA_N_CHANNELS + 2];
    static size_t length;

    while (Serial.available()) {
        const char letter = (char)Serial.read();
        if (letter != '\n') {
            if (length < sizeof line - 1) {
                line[length++] = letter;
            }
            continue;
        }
        line[length] = '\0';
        length = 0;
        char *next = line;
        int n_read = 0;
        for (char *end; n_read < MUBETA_N_CHANNELS; n_read++, next = end + (*end == ',')) {
            counts[n_read] = (int32_t)strtol(next, &end, 10);
            if (end == next) {
                break;
            }
        }
        return n_read == MUBETA_N_CHANNELS;
    }
    return false;
}

void setup()
{
    pinMode(LED_BUILTIN, OUTPUT);
    Serial.begin(230400); /* eight channels at 250 Hz need about 150,000 baud as text */
    mubeta_init(&decoder);
}

void loop()
{
    int32_t counts[MUBETA_N_CHANNELS];
    mubeta_decision decision;

    if (read_sample(counts) && mubeta_push(&decoder, counts, &decision)) {
        decided_at_ms = millis();
        digitalWrite(LED_BUILTIN, decision.held == MUBETA_NONE ? LOW : HIGH);
        if (decision.command != MUBETA_NONE) {
            Serial.println(mubeta_class_names[decision.command]);
        }
    }
    /* No decision comes while samples are missing, so a timeout must switch the LED off. */
    if (millis() - decided_at_ms > LONGEST_SILENCE_MS) {
        digitalWrite(LED_BUILTIN, LOW);
    }
}
