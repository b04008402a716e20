// An LDC1612 (TI datasheet SNOSCY9A) and a BMP388 (Bosch's BMP3 API), on the standard Wire library.
#pragma once

#include <Wire.h>

inline bool readRegisters(uint8_t address, uint8_t first, uint8_t *data, uint8_t count) {
  Wire.beginTransmission(address);
  Wire.write(first);
  if (Wire.endTransmission(false) != 0 || Wire.requestFrom(address, count) != count) return false;
  for (uint8_t i = 0; i < count; i++) data[i] = Wire.read();
  return true;
}

inline bool writeRegister(uint8_t address, uint8_t first, uint16_t value, uint8_t bytes) {
  Wire.beginTransmission(address);
  Wire.write(first);
  if (bytes == 2) Wire.write((uint8_t)(value >> 8));
  Wire.write((uint8_t)value);
  return Wire.endTransmission() == 0;
}

// Channel 0, converting back to back.
class Ldc1612 {
 public:
  static const uint32_t REFERENCE_HZ = LDC_CLOCK_HZ / LDC_REFERENCE_DIVIDER;
  static const uint32_t RCOUNT = (REFERENCE_HZ / RATE_HZ - 4) / 16;
  static const uint32_t PERIOD_US = (16 * RCOUNT + 4) * 1e6 / REFERENCE_HZ + 0.5;
  static_assert(RCOUNT > 8 && RCOUNT <= 0xFFFF, "the LDC1612 cannot convert at RATE_HZ");
  static_assert(REFERENCE_HZ <= 35000000, "one channel allows a reference of 35 MHz at most");

  uint8_t drive = 0;
  bool highCurrent = false;
  uint32_t word = 0;      // the last result, with its four flags on top
  uint8_t amplitude = 0;  // the last result's warning: 1 too low, 2 too high

  // Lets the chip find its drive current, then fixes it, since automatic correction puts steps in the data.
  // It waits for four conversions.
  bool begin() {
    uint16_t value;
    for (address = 0x2A; !get(REG_DEVICE_ID, value) || value != 0x3055; address++) {
      if (address == 0x2B) return false;
    }
    highCurrent = false;
    if (!configure(AUTOMATIC)) return false;
    delay(PERIOD_US / 500 + 3);
    if (!get(REG_DRIVE, value)) return false;
    drive = (value >> 6) & 31;
    if (!configure(FIXED)) return false;
    if (drive < 31) return true;
    delay(PERIOD_US / 500 + 3);
    if (!get(REG_STATUS, value)) return false;
    highCurrent = value & AMPLITUDE_LOW;  // a lossy coil
    return resume();
  }

  // Sets the chip up again as it was, after a dip in its supply. It does not wait.
  bool resume() { return configure(FIXED | (highCurrent ? HIGH_CURRENT : 0)); }

  // Whether a new result was read. STATUS comes first, since reading a result clears its warnings.
  bool read() {
    uint16_t status, high, low;
    if (!get(REG_STATUS, status) || !(status & UNREAD)) return false;
    if (!get(REG_DATA, high) || !get(REG_DATA + 1, low)) return false;
    word = (uint32_t)high << 16 | low;
    amplitude = status & AMPLITUDE_LOW ? 1 : status & AMPLITUDE_HIGH ? 2 : 0;
    return true;
  }

 private:
  enum : uint8_t {
    REG_DATA = 0x00, REG_RCOUNT = 0x08, REG_OFFSET = 0x0C, REG_SETTLECOUNT = 0x10, REG_DIVIDERS = 0x14,
    REG_STATUS = 0x18, REG_ERRORS = 0x19, REG_CONFIG = 0x1A, REG_MUX = 0x1B, REG_DRIVE = 0x1E, REG_DEVICE_ID = 0x7F
  };
  static const uint16_t AUTOMATIC = 0x0201, FIXED = 0x1601, ASLEEP = 0x2000, HIGH_CURRENT = 0x0040;  // CONFIG
  static const uint16_t UNREAD = 0x0008, AMPLITUDE_LOW = 0x0200, AMPLITUDE_HIGH = 0x0400;            // STATUS
  static const uint16_t ALL_ERRORS = 0xF8FD, ONE_CHANNEL_10_MHZ = 0x020D, SETTLECOUNT = 0x0400;

  bool get(uint8_t reg, uint16_t &value) {
    uint8_t data[2];
    if (!readRegisters(address, reg, data, 2)) return false;
    value = (uint16_t)data[0] << 8 | data[1];
    return true;
  }

  bool set(uint8_t reg, uint16_t value, uint16_t writable = 0xFFFF) {
    uint16_t held;
    return writeRegister(address, reg, value, 2) && get(reg, held) && (held & writable) == value;
  }

  bool configure(uint16_t config) {
    return set(REG_CONFIG, config | ASLEEP) && set(REG_RCOUNT, RCOUNT) && set(REG_OFFSET, 0) &&
           set(REG_SETTLECOUNT, SETTLECOUNT) &&
           set(REG_DIVIDERS, (uint16_t)LDC_INPUT_DIVIDER << 12 | LDC_REFERENCE_DIVIDER) &&
           set(REG_ERRORS, ALL_ERRORS) && set(REG_MUX, ONE_CHANNEL_10_MHZ) &&
           set(REG_DRIVE, (uint16_t)drive << 11, 0xF800) && set(REG_CONFIG, config);
  }

  uint8_t address = 0x2A;
};

class Bmp388 {
 public:
  float celsius = 0;

  explicit Bmp388(uint8_t address) : address(address) {}

  // It then measures every 5 ms * 2^slowness, averaging 2^oversampling temperatures.
  bool begin(uint8_t slowness, uint8_t oversampling) {
    uint8_t id, again[21];
    if (!readRegisters(address, 0x00, &id, 1) || (id != 0x50 && id != 0x60)) return false;
    if (!writeRegister(address, 0x7E, 0xB6, 1)) return false;
    delay(5);
    uint8_t trim[21];
    if (!readRegisters(address, 0x31, trim, 21) || !readRegisters(address, 0x31, again, 21)) return false;
    if (memcmp(trim, again, 21) != 0) return false;
    unpack(trim);
    return set(0x1C, oversampling << 3) && set(0x1D, slowness) && set(0x1B, 0x33);
  }

  // Whether a new and possible temperature was read. `pascals` then gives the pressure that came with it.
  bool read() {
    uint8_t data[7];
    if (!readRegisters(address, 0x03, data, 1) || !(data[0] & 0x20)) return false;
    if (!readRegisters(address, 0x04, data + 1, 6)) return false;
    rawPressure = littleEndian24(data + 1);
    const float difference = littleEndian24(data + 4) - t1;
    const float found = difference * (t2 + difference * t3);
    if (found < -40 || found > 85) return false;
    celsius = found;
    return true;
  }

  // Absolute.
  float pascals() const {
    const float t = celsius, raw = rawPressure;
    const float offset = p[4] + t * (p[5] + t * (p[6] + t * p[7]));
    const float slope = p[0] + t * (p[1] + t * (p[2] + t * p[3]));
    return offset + raw * (slope + raw * (p[8] + p[9] * t + raw * p[10]));
  }

 private:
  static uint32_t littleEndian24(const uint8_t *b) { return (uint32_t)b[2] << 16 | (uint16_t)b[1] << 8 | b[0]; }
  static uint16_t u16(const uint8_t *b) { return (uint16_t)b[1] << 8 | b[0]; }
  static int16_t s16(const uint8_t *b) { return (int16_t)u16(b); }
  static float scaled(float stored, int power) { return ldexp(stored, power); }

  bool set(uint8_t reg, uint8_t value) {
    uint8_t held;
    return writeRegister(address, reg, value, 1) && readRegisters(address, reg, &held, 1) && held == value;
  }

  void unpack(const uint8_t *b) {
    t1 = scaled(u16(b), 8);
    t2 = scaled(u16(b + 2), -30);
    t3 = scaled((int8_t)b[4], -48);
    p[0] = scaled(s16(b + 5) - 16384.0f, -20);
    p[1] = scaled(s16(b + 7) - 16384.0f, -29);
    p[2] = scaled((int8_t)b[9], -32);
    p[3] = scaled((int8_t)b[10], -37);
    p[4] = scaled(u16(b + 11), 3);
    p[5] = scaled(u16(b + 13), -6);
    p[6] = scaled((int8_t)b[15], -8);
    p[7] = scaled((int8_t)b[16], -15);
    p[8] = scaled(s16(b + 17), -48);
    p[9] = scaled((int8_t)b[19], -48);
    p[10] = scaled((int8_t)b[20], -65);
  }

  uint8_t address;
  float t1 = 0, t2 = 0, t3 = 0, p[11] = {};
  uint32_t rawPressure = 0;
};
