// The relay in the pump's supply. Once it has dropped, only a new command from the computer closes it.
#pragma once

class Interlock {
 public:
  // The numbers are printed in every line.
  enum State : uint8_t { CLOSED = 0, AFTER_RESET = 1, OVERPRESSURE = 2, DEAD_GAUGE = 3, SILENCE = 4, RELEASED = 5 };
  static const uint16_t SILENCE_MS = 1000;

  State state = AFTER_RESET;
  int32_t limit = 0;  // Pa

  void begin() {
    digitalWrite(RELAY_PIN, LOW);
    pinMode(RELAY_PIN, OUTPUT);
  }

  // The relay closes at the next reading, if that allows it. No command takes the limit beyond the gauge's range.
  void arm(int32_t wanted, int32_t range) {
    limit = wanted < range ? wanted : range;
    asked = true;
    beat();
  }

  void beat() { heard = millis(); }

  void release() {
    asked = false;
    if (state == CLOSED) enter(RELEASED);
  }

  // Call it with every reading of the gauge [Pa].
  void judge(bool alive, int32_t pressure) {
    if (state != CLOSED && !asked) return;
    asked = false;
    if (!alive) enter(DEAD_GAUGE);
    else if (pressure > limit) enter(OVERPRESSURE);
    else if ((uint32_t)(millis() - heard) > SILENCE_MS) enter(SILENCE);
    else enter(CLOSED);
  }

 private:
  void enter(State next) {
    state = next;
    digitalWrite(RELAY_PIN, state == CLOSED ? HIGH : LOW);
  }

  uint32_t heard = 0;
  bool asked = false;
};
