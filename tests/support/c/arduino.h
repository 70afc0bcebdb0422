// As much of Arduino's library as the sketches use. The port is standard input and output, and a
// pin prints each change.
#include <poll.h>
#include <unistd.h>

#include <chrono>
#include <cstdlib>
#include <iostream>
#include <map>
#include <string>
#include <thread>

using String = std::string;
enum { LOW, HIGH, OUTPUT = 1, LED_BUILTIN = 13 };

struct {
    char buffer[4096], *next = buffer, *end = buffer;

    void begin(long baud) { std::cout << baud << " baud" << std::endl; }
    void println(const char *text) { std::cout << text << std::endl; }
    int available() {
        pollfd input = {0, POLLIN, 0};
        return next < end || poll(&input, 1, 1) > 0;
    }
    int read() {
        if (next == end) {
            end = (next = buffer) + ::read(0, buffer, sizeof buffer);
            if (end <= next) std::exit(0);
        }
        return *next++;
    }
    String readStringUntil(char last) {
        String line;
        for (int letter; (letter = read()) != last;) line += char(letter);
        return line;
    }
} Serial;

unsigned long millis() {
    using namespace std::chrono;
    return duration_cast<milliseconds>(steady_clock::now().time_since_epoch()).count();
}
void delay(unsigned long ms) { std::this_thread::sleep_for(std::chrono::milliseconds(ms)); }
void pinMode(int, int) {}
void digitalWrite(int pin, int level) {
    static std::map<int, int> levels;
    if (levels[pin] != level) std::cout << pin << (level ? " high" : " low") << std::endl;
    levels[pin] = level;
}
void setup();
void loop();

int main() {
    for (setup();;) loop();
}
