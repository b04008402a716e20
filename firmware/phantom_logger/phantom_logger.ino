// The logger and pump interlock of arterial-phantom. Edit settings.h; docs/firmware.md describes the lines.
//
// The LDC1612 sets the pace. Its result is an average over a whole conversion, so the gauge is read, and the
// line is timed, in the middle of that conversion. Otherwise pressure would lag, and look like hysteresis.

#include <Arduino.h>

#include "settings.h"

#include "chips.h"
#include "gauge.h"
#include "interlock.h"
#include "lines.h"
#include "watchdog.h"

#if !defined(ESP32)
#define IRAM_ATTR
#endif

const int32_t PERIOD_US = Ldc1612::PERIOD_US;
const int32_t POLL_LEAD_US = 250 + PERIOD_US / 100;  // polling starts only this long before a result is due
const uint8_t MISSES_ALLOWED = 3;
const uint16_t THERMOMETER_DEAD_MS = 3000;

LineWriter<512> out;
LineWriter<272> announcement;
CommandReader commands;
Interlock interlock;
Gauge gauge;
Ldc1612 coil;
Bmp388 thermometer(THERMOMETER_ADDRESS);

bool coilFound = false, hasThermometer = false, temperatureKnown = false, gaugeRead = false, polled = false;
uint8_t misses = 0;
uint16_t sequence = 0, beat = 0;
int16_t centidegrees = 0;
uint32_t conversionStart = 0, sampleTime = 0, temperatureTime = 0;
volatile bool syncChanged = false;
bool syncLevel = false;

void IRAM_ATTR onSyncEdge() { syncChanged = true; }

// A pulse that came and went since the last line is stretched to one line.
void readSync() {
  noInterrupts();
  const bool changed = syncChanged, level = digitalRead(SYNC_PIN);
  syncChanged = false;
  interrupts();
  syncLevel = changed && level == syncLevel ? !level : level;
}

void composeAnnouncement() {
  announcement.clear();
  announcement.put("#arterial-phantom version=1 columns=sequence,time:us,");
  announcement.put(HAS_COIL ? "code," : "-,");
  announcement.put(GAUGE == GAUGE_NONE ? "-," : "pressure:Pa,");
  announcement.put(hasThermometer ? "temperature:degC," : "-,");
  announcement.put("sync,amplitude,interlock clock_hz=");
  announcement.number(LDC_CLOCK_HZ);
  announcement.put(" input_divider=");
  announcement.number(LDC_INPUT_DIVIDER);
  announcement.put(" reference_divider=");
  announcement.number(LDC_REFERENCE_DIVIDER);
  announcement.put(" capacitance_pf=");
  announcement.number(rounded(TANK_CAPACITANCE_PF * 100), 2);
  announcement.put(" drive=");
  announcement.number(coil.drive);
  announcement.put(" high_current=");
  announcement.number(coil.highCurrent);
  announcement.put(" gauge=");
  announcement.put(Gauge::NAME);
  if (gauge.range) {
    announcement.put(" range_pa=");
    announcement.number(gauge.range);
  }
  announcement.endLine();
}

void printSample(bool hasCode) {
  out.number(sequence++);
  out.put(',');
  out.number(sampleTime);
  out.put(',');
  if (hasCode) out.number(coil.word);
  out.put(',');
  if (gauge.alive) out.signedNumber(gauge.pressure);
  out.put(',');
  if (temperatureKnown) out.signedNumber(centidegrees, 2);
  out.put(syncLevel ? ",1," : ",0,");
  out.put('0' + (hasCode ? coil.amplitude : 0));
  out.put(',');
  out.put('0' + interlock.state);
  out.endLine();
}

void readThermometer() {
  if (hasThermometer && thermometer.read()) {
    centidegrees = rounded(thermometer.celsius * 100);
    temperatureTime = millis();
    temperatureKnown = true;
  }
  temperatureKnown &= (uint32_t)(millis() - temperatureTime) < THERMOMETER_DEAD_MS;
}

// Slow jobs take turns, each once a second, in the idle time after the gauge was read.
void doSlowJob() {
  if (beat == 0) out.repeat(announcement);
  if (beat == RATE_HZ / 3) readThermometer();
  if (beat == RATE_HZ * 2 / 3 && HAS_COIL && misses > MISSES_ALLOWED) {
    if (coilFound) {
      coil.resume();
    } else if (interlock.state != Interlock::CLOSED && coil.begin()) {  // which waits, with the gauge unread
      coilFound = true;
      composeAnnouncement();
    }
    misses = 0;
  }
  if (++beat == RATE_HZ) beat = 0;
}

void obey() {
  if (!commands.poll()) return;
  if (commands.letter == 'A') interlock.arm(commands.number, gauge.range);
  if (commands.letter == 'K') interlock.beat();
  if (commands.letter == 'D') interlock.release();
}

void setup() {
  interlock.begin();
  stopWatchdog();
  Serial.begin(BAUD);
  Wire.begin();
  Wire.setClock(400000);
#if defined(__AVR__)
  Wire.setWireTimeout(3000, true);  // without it, a stuck bus stops the program
#endif
  pinMode(SYNC_PIN, INPUT_PULLUP);
  attachInterrupt(digitalPinToInterrupt(SYNC_PIN), onSyncEdge, CHANGE);
  delay(10);  // the chips' own start
  gauge.begin();
  hasThermometer = thermometer.begin(7, 3) || thermometer.begin(7, 3);
  coilFound = HAS_COIL && (coil.begin() || coil.begin());
  composeAnnouncement();
  delay(25);
  readThermometer();
  while (coilFound && !coil.read() && ++misses < 200) delayMicroseconds(PERIOD_US / 100);
  misses = 0;
  syncLevel = digitalRead(SYNC_PIN);
  syncChanged = false;
  conversionStart = micros();
  startWatchdog();
}

void loop() {
  feedWatchdog();
  obey();
  const int32_t elapsed = micros() - conversionStart;
  // With no conversions to follow, the board's own clock sets the pace. It still looks for one each period.
  const bool paced = coilFound && misses <= MISSES_ALLOWED;

  if (!gaugeRead && elapsed >= PERIOD_US / 2 - Gauge::LEAD_US) {
    sampleTime = micros() + Gauge::LEAD_US;
    readSync();
    gauge.read();
    interlock.judge(gauge.alive, gauge.pressure);
    gaugeRead = true;
    doSlowJob();
  } else if (gaugeRead && elapsed >= PERIOD_US - (paced ? POLL_LEAD_US : 0)) {
    if (coilFound && coil.read()) {
      // It ended just now, unless this is a first look that came late; then it ended when it was due.
      const bool cameLate = !polled && elapsed > PERIOD_US && elapsed < 2 * PERIOD_US;
      conversionStart += cameLate ? PERIOD_US : elapsed;
      misses = 0;
      printSample(true);
      gaugeRead = polled = false;
    } else if (!paced || elapsed > PERIOD_US * 3 / 2) {
      conversionStart = elapsed < 2 * PERIOD_US ? conversionStart + PERIOD_US : micros();
      if (misses < 255) misses++;
      printSample(false);
      gaugeRead = polled = false;
    } else {
      polled = true;
    }
  }
  out.send();
}
