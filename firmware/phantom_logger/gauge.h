// The gauge that settings.h chooses. After `read`, `pressure` is in Pa above the room's, if it is `alive`.
#pragma once

inline int32_t rounded(float value) { return value < 0 ? value - 0.5f : value + 0.5f; }

#if GAUGE == GAUGE_ANALOG
struct Gauge {
  static constexpr const char *NAME = "analog";
  static const uint8_t READS = 4;  // averaged, which noise turns into about one more bit
#if defined(__AVR__)
  static const uint16_t COUNTS = 1024, LEAD_US = 230;  // half the time that the reads take
#else
  static const uint16_t COUNTS = 4096, LEAD_US = 30;
#endif
  int32_t pressure = 0, range = GAUGE_RANGE_PA;
  bool alive = false;

  void begin() {
#if !defined(__AVR__)
    analogReadResolution(12);
#endif
  }

  void read() {
    uint16_t sum = 0;
    for (uint8_t i = 0; i < READS; i++) sum += analogRead(GAUGE_PIN);
    const float share = (sum + READS / 2) * (1.0f / READS / COUNTS);  // a count stands for the middle of its step
    alive = share > GAUGE_DEAD_BELOW && share < GAUGE_DEAD_ABOVE;
    pressure = rounded((share - GAUGE_ZERO_SHARE) * (GAUGE_RANGE_PA / (GAUGE_FULL_SHARE - GAUGE_ZERO_SHARE)));
  }
};

#elif GAUGE == GAUGE_BMP388
struct Gauge {
  static constexpr const char *NAME = "bmp388";
  static const uint16_t LEAD_US = 200, DEAD_MS = 50;
  static constexpr float LOWEST_PA = 30000, HIGHEST_PA = 125000, STEADY_PA = 40;
  int32_t pressure = 0, range = 0;
  bool alive = false;

  // The room's pressure is the first steady half second. The relay is open, so the tube is venting.
  void begin() {
    if (!chip.begin(0, 0) && !chip.begin(0, 0)) return;
    for (uint8_t attempt = 0; attempt < 6 && !range; attempt++) {
      float first = 0, sum = 0;
      uint8_t count = 0;
      bool steady = true;
      for (uint8_t i = 0; i < 50; i++) {
        delay(10);
        if (!chip.read()) continue;
        if (!count++) first = chip.pascals();
        const float change = chip.pascals() - first;
        sum += change;
        steady &= fabs(change) < STEADY_PA;
      }
      if (!steady || count < 25 || first < LOWEST_PA || first > HIGHEST_PA) continue;
      ambient = first + sum / count;
      range = HIGHEST_PA - ambient;
    }
  }

  // The chip gives 200 results a second, so a line may repeat the last.
  void read() {
    if (range && chip.read()) {
      const float absolute = chip.pascals();
      if (absolute > LOWEST_PA) {
        pressure = rounded(absolute - ambient);
        fresh = millis();
        alive = true;
      }
    }
    alive &= (uint32_t)(millis() - fresh) < DEAD_MS;
  }

  Bmp388 chip{BMP_GAUGE_ADDRESS};
  float ambient = 0;
  uint32_t fresh = 0;
};

#else
struct Gauge {
  static constexpr const char *NAME = "none";
  static const uint16_t LEAD_US = 0;
  int32_t pressure = 0, range = 0;
  bool alive = false;

  void begin() {}
  void read() {}
};
#endif
