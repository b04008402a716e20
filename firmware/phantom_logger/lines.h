// Lines of text with a checksum, in and out. Nothing here waits for the computer, so the interlock never does.
#pragma once

const uint16_t CRC_START = 0xFFFF;

// CRC-16/CCITT-FALSE, a byte at a time without a table.
inline uint16_t crcAdd(uint16_t crc, uint8_t value) {
  uint8_t x = (crc >> 8) ^ value;
  x ^= x >> 4;
  return (crc << 8) ^ ((uint16_t)x << 12) ^ ((uint16_t)x << 5) ^ x;
}

inline char hexDigit(uint16_t value, uint8_t place) {
  uint8_t digit = (value >> (12 - 4 * place)) & 15;
  return digit < 10 ? '0' + digit : 'A' - 10 + digit;
}

// Queues whole lines. One that does not fit is dropped, which the next sequence number shows.
template <uint16_t SIZE>
class LineWriter {
 public:
  void clear() { head = tail = lineStart = 0; }

  void put(char letter) {
    crc = crcAdd(crc, letter);
    store(letter);
  }

  void put(const char *text) {
    while (*text) put(*text++);
  }

  // `value` / 10^decimals. It subtracts, since a 32-bit division takes an Uno 40 microseconds.
  void number(uint32_t value, uint8_t decimals = 0) {
    static const uint32_t POWERS[] = {1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000, 1000000000};
    int8_t place = 9;
    while (place > decimals && value < POWERS[place]) place--;
    for (; place >= 0; place--) {
      const uint32_t power = POWERS[place];
      char digit = '0';
      for (; value >= power; value -= power) digit++;
      put(digit);
      if (decimals && place == decimals) put('.');
    }
  }

  void signedNumber(int32_t value, uint8_t decimals = 0) {
    if (value < 0) put('-');
    number(value < 0 ? -value : value, decimals);
  }

  void endLine() {
    store('*');
    for (uint8_t place = 0; place < 4; place++) store(hexDigit(crc, place));
    store('\n');
    if (full) head = lineStart;
    lineStart = head;
    full = false;
    crc = CRC_START;
  }

  // Queues what another writer has held since its `clear`. Copying is far quicker than composing.
  template <uint16_t OTHER>
  void repeat(const LineWriter<OTHER> &other) {
    const uint16_t length = other.lineStart, toEnd = SIZE - head;
    if ((tail > head ? tail - head : toEnd + tail) <= length) return;
    memcpy(queue + head, other.queue, length < toEnd ? length : toEnd);
    if (length > toEnd) memcpy(queue, other.queue + toEnd, length - toEnd);
    lineStart = head = (head + length) % SIZE;
  }

  // Hands the port a few bytes, if it has room. Call it often.
  void send() {
    int room = Serial.availableForWrite();
    for (uint8_t count = 0; count < BURST && count < room && tail != lineStart; count++) {
      Serial.write(queue[tail]);
      tail = (tail + 1) % SIZE;
    }
  }

 private:
  template <uint16_t>
  friend class LineWriter;

  static const uint8_t BURST = 4;  // so that sending never delays a measurement by much

  void store(char letter) {
    const uint16_t next = (head + 1) % SIZE;
    full |= next == tail;
    if (full) return;
    queue[head] = letter;
    head = next;
  }

  uint8_t queue[SIZE];
  uint16_t head = 0, tail = 0, lineStart = 0, crc = CRC_START;
  bool full = false;
};

// Takes commands: a letter, an optional whole number, and the checksum.
class CommandReader {
 public:
  char letter = 0;
  int32_t number = 0;

  // Whether a whole command with the right checksum has just come.
  bool poll() {
    for (uint8_t count = 0; count < SIZE && Serial.available() > 0; count++) {
      const char next = Serial.read();
      if (next == '\n' || next == '\r') {
        const bool good = parse();
        length = 0;
        if (good) return true;
      } else if (length < SIZE) {
        text[length++] = next;
      }
    }
    return false;
  }

 private:
  static const uint8_t SIZE = 16;  // longer than any command, whose number has up to nine digits

  bool parse() {
    if (length < 6 || length == SIZE || text[length - 5] != '*') return false;
    const uint8_t body = length - 5;
    uint16_t crc = CRC_START;
    for (uint8_t i = 0; i < body; i++) crc = crcAdd(crc, text[i]);
    for (uint8_t place = 0; place < 4; place++) {
      if (text[body + 1 + place] != hexDigit(crc, place)) return false;
    }
    letter = text[0];
    number = 0;
    for (uint8_t i = 1; i < body; i++) {
      if (text[i] < '0' || text[i] > '9') return false;
      number = 10 * number + (text[i] - '0');
    }
    return true;
  }

  char text[SIZE];
  uint8_t length = 0;
};
