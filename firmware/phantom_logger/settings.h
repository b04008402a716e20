// What your rig is made of. This is the only file to edit; docs/first-run.md goes through it.
#pragma once

// ---- The coil, on channel 0 of an LDC1612 with an external clock
#ifndef HAS_COIL
#define HAS_COIL 1
#endif
const float TANK_CAPACITANCE_PF = 680.0;  // the capacitor and the leads together
const uint32_t LDC_CLOCK_HZ = 40000000;
const uint8_t LDC_INPUT_DIVIDER = 2;      // 2 and 2 suit a tank of up to 9.5 MHz on a 40 MHz clock
const uint8_t LDC_REFERENCE_DIVIDER = 2;
const uint16_t RATE_HZ = 300;             // from 20; an Uno manages 300

// ---- The gauge
#define GAUGE_NONE 0    // the relay then never closes
#define GAUGE_ANALOG 1  // an amplified bridge, whose output is a share of its supply
#define GAUGE_BMP388 2
#ifndef GAUGE
#define GAUGE GAUGE_ANALOG
#endif
// An analog gauge, fed from the ADC's reference. These are for a part that spans 0 to 5 psi over 10 to 90 %.
const float GAUGE_RANGE_PA = 34473.8;
const float GAUGE_ZERO_SHARE = 0.10;
const float GAUGE_FULL_SHARE = 0.90;
const float GAUGE_DEAD_BELOW = 0.04;  // where the pull-down resistor takes a loose wire
const float GAUGE_DEAD_ABOVE = 0.98;

// ---- I2C addresses. The LDC1612 is found at 0x2A or 0x2B. A thermometer is used if it answers at the start.
const uint8_t THERMOMETER_ADDRESS = 0x77;
const uint8_t BMP_GAUGE_ADDRESS = 0x76;

// ---- Pins
#if defined(ESP32)
const uint8_t RELAY_PIN = 4, SYNC_PIN = 13;  // neither pulses at boot, nor serves the flash
#else
const uint8_t RELAY_PIN = 7, SYNC_PIN = 2;   // the relay closes on high; sync needs an interrupt pin
#endif
const uint8_t GAUGE_PIN = A0;

const uint32_t BAUD = 500000;  // exact on a 16 MHz Uno, and 115200 is too slow for 300 lines a second
